"""The compiled loop on ⟨c, x⟩ + ½xᵀHx + R(x): greedy steps, and Newton steps where they pay."""

import math
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import DOUBLE_EPSILON, Array
from fista.core.jit import jitable, kernel
from fista.core.methods import greedy_momentum
from fista.core.steps import NOISE, is_too_long, lengthened, shortened
from fista.routes import costs
from fista.routes.finish import newton_point
from fista.routes.restriction import GRAM_CAP, Prices

# The rows of the workspace. Entry j takes the step γ/METRIC[j].
X, HX, PREVIOUS, PREVIOUS_HX, LINEAR, METRIC, Y, HY, TRIAL, STEPS, NEXT, NEXT_HX = range(12)
ROWS = 12

#: What the loop remembers between calls. Lengths are in the metric, and effort is in `costs`.
PROGRESS = np.dtype(
    [(name, np.int64) for name in ("taken", "streak", "overshot", "support", "done")]
    + [("failures", np.int64), ("polish", np.int64)]
    + [(name, float) for name in ("step", "move", "size", "first_move", "first_step", "first_size")]
    + [("effort", float), ("effort_at_newton", float), ("cost", float)]
)

_MAX_CUTS, _STALE = 200, 8
# The loop hands control back after this much effort, so that Ctrl-C is heard.
LONGEST_CALL = 3e7
_NOISE = NOISE * DOUBLE_EPSILON


class Goal(NamedTuple):
    """Lower the residual to the share `rough`, and further while the effort is below `patience`.

    There is no more to do once residual·‖x‖ ≤ exact·R(x), as that product stands for the gap.
    """

    rough: float
    patience: float
    exact: float
    limit: int
    #: The Hessian gains this share of the metric. It covers the data's rounding errors, which
    #: would otherwise drive x far along a null space. Each round's true gradient undoes its bias.
    damping: float


@kernel
def descend(
    hessian: Any, penalty: Any, prices: Prices, goal: Goal, work: Array, state: Array, budget: int
) -> bool:
    """Takes up to `budget` steps, and tells whether the goal is met.

    At first, LINEAR holds the gradient.
    """
    if state[0]["taken"] == 0:
        settle(hessian, goal.damping, work)
    return advance(hessian, penalty, prices, goal, work, state[0], budget)


@jitable
def settle(hessian: Any, damping: float, work: Array) -> None:
    """Turns the gradient at X, in LINEAR, into the model's linear term."""
    multiply(hessian, damping, work, X, HX)
    for j in range(work.shape[1]):
        work[LINEAR, j] -= work[HX, j]


@jitable
def advance(
    hessian: Any, penalty: Any, prices: Prices, goal: Goal, work: Array, progress: Any, budget: int
) -> bool:
    """A Newton step is tried whenever gradient steps have cost as much as it would, so that
    neither kind can waste more than half of the time."""
    end, pause = min(progress["taken"] + budget, goal.limit), progress["effort"] + LONGEST_CALL
    while progress["taken"] < end and progress["effort"] < pause and not progress["done"]:
        support = float(progress["support"])
        newton_cost = newton_price(prices, support)
        waited = progress["effort"] - progress["effort_at_newton"]
        is_due = progress["polish"] == 1 or waited > newton_cost * 2.0 ** progress["failures"]
        # A gradient step must follow a Newton step, to measure it.
        if is_due and progress["taken"] + 1 < goal.limit:
            progress["polish"] *= 2
            progress["failures"] += not _newton_step(hessian, penalty, goal.damping, work)
            progress["overshot"] = 1
            progress["effort"] += newton_cost
            progress["effort_at_newton"] = progress["effort"]
        else:
            gradient_step(hessian, penalty, goal.damping, work, progress)
            progress["effort"] += prices.product + prices.product_per_entry * support
            progress["effort"] += 2 * costs.GATHER * work.shape[1] + 12 * costs.LOOP
            progress["done"] = _meets(goal, penalty, work[X], progress, newton_cost)
        progress["taken"] += 1
    progress["cost"] = penalty.value(work[X])
    return bool(progress["done"] or progress["taken"] >= goal.limit)


@jitable
def newton_price(prices: Prices, size: float) -> float:
    if size > GRAM_CAP:
        return math.inf
    per_entry = prices.gram_per_entry + 4 * costs.GATHER + costs.FLOP * size / 6
    return 200 * costs.LOOP + size * (prices.gram_per_row + 20 * costs.LOOP + size * per_entry)


@jitable
def _meets(goal: Goal, penalty: Any, x: Array, progress: Any, newton_cost: float) -> bool:
    move, size, step = progress["move"], progress["size"], progress["step"]
    if progress["taken"] == 0:
        progress["first_move"], progress["first_size"], progress["first_step"] = move, size, step
    if move <= _NOISE * size:
        return True
    is_rough = move / step <= goal.rough * progress["first_move"] / progress["first_step"]
    if is_rough and progress["effort"] > goal.patience:
        return True
    # R(x) changes slowly, so far from the goal an older value serves.
    residual = move / step * size
    if progress["taken"] % _STALE == 0 or residual <= _STALE * goal.exact * progress["cost"]:
        progress["cost"] = penalty.value(x)
    if residual > goal.exact * progress["cost"]:
        return False
    # Where it costs next to nothing, one last Newton step makes the answer exact.
    if progress["polish"] == 0 and newton_cost < goal.patience / 4:
        progress["polish"] = 1
        return False
    return True


@jitable
def gradient_step(hessian: Any, penalty: Any, damping: float, work: Array, progress: Any) -> None:
    n = work.shape[1]
    a = greedy_momentum(progress["overshot"] > 0)
    for j in range(n):
        work[Y, j] = work[X, j] + a * (work[X, j] - work[PREVIOUS, j])
    for j in range(n):
        work[HY, j] = work[HX, j] + a * (work[HX, j] - work[PREVIOUS_HX, j])
    step, streak = lengthened(progress["step"], progress["streak"]), progress["streak"] + 1
    moved, size, along, support = 0.0, 0.0, 0.0, 0
    for _ in range(_MAX_CUTS):
        for j in range(n):
            work[STEPS, j] = step / work[METRIC, j]
        for j in range(n):
            work[TRIAL, j] = work[Y, j] - work[STEPS, j] * (work[LINEAR, j] + work[HY, j])
        penalty.prox_into(work[TRIAL], work[STEPS], work[NEXT])
        multiply(hessian, damping, work, NEXT, NEXT_HX)
        moved, size, bent, along, support = 0.0, 0.0, 0.0, 0.0, 0
        for j in range(n):
            following, metric = work[NEXT, j], work[METRIC, j]
            move = following - work[Y, j]
            moved += metric * move * move
            size += metric * following * following
            bent += move * (work[NEXT_HX, j] - work[HY, j])
            along += metric * move * (following - work[X, j])
            support += following != 0
        if moved <= _NOISE**2 * size or not is_too_long(step, bent / moved):
            break
        step, streak = shortened(step, bent / moved), 0
    _accept(work)
    progress["step"], progress["streak"], progress["overshot"] = step, streak, along <= 0
    progress["move"], progress["size"] = math.sqrt(moved), math.sqrt(size)
    progress["support"] = support


@jitable
def _newton_step(hessian: Any, penalty: Any, damping: float, work: Array) -> bool:
    """It is kept only if it lowers the objective."""
    x, gradient, following = work[X], work[TRIAL], work[NEXT]
    for j in range(x.size):
        gradient[j] = work[LINEAR, j] + work[HX, j]
    if not newton_point(hessian, penalty, x, gradient, damping, following):
        return False
    multiply(hessian, damping, work, NEXT, NEXT_HX)
    before = penalty.value(x)
    rise = penalty.value(following) - before
    for j in range(x.size):
        rise += (following[j] - x[j]) * (gradient[j] + (work[NEXT_HX, j] - work[HX, j]) / 2)
    if not rise <= _NOISE * before:
        return False
    _accept(work)
    return True


@jitable
def multiply(hessian: Any, damping: float, work: Array, source: int, target: int) -> None:
    hessian.multiply_into(work[source], work[target])
    for j in range(work.shape[1]):
        work[target, j] += damping * work[METRIC, j] * work[source, j]


@jitable
def _accept(work: Array) -> None:
    for source, target in ((X, PREVIOUS), (HX, PREVIOUS_HX), (NEXT, X), (NEXT_HX, HX)):
        for j in range(work.shape[1]):
            work[target, j] = work[source, j]
