"""The compiled loop, run for one multiple of the penalty after another on one working set."""

from typing import Any, NamedTuple

from fista.core.arrays import Array
from fista.core.jit import jitable, kernel
from fista.routes.descent import (
    HX,
    LONGEST_CALL,
    Goal,
    X,
    advance,
    multiply,
    newton_price,
    settle,
)
from fista.routes.restriction import Prices

#: The rows of a `Sweep` begin with so many that are solved already.
SOLVED = 2


class Sweep(NamedTuple):
    """A row for each scale."""

    scales: Array
    points: Array
    #: The scaled penalty at each point.
    costs: Array
    steps: Array


@kernel
def sweep(
    hessian: Any,
    penalty: Any,
    prices: Prices,
    goal: Goal,
    work: Array,
    state: Array,
    rows: Sweep,
    row: int,
) -> int:
    """Solves from this row on for a while, and returns the row to go on with.

    At first, X holds any point and LINEAR the gradient there.
    """
    progress, spent = state[0], 0.0
    if row == SOLVED and progress["taken"] == 0:
        settle(hessian, goal.damping, work)
    is_solved_before = rows.steps[row] > 0
    while row < rows.scales.size and spent < LONGEST_CALL:
        if progress["taken"] == 0:
            _guess(rows, row, is_solved_before, work[X])
            multiply(hessian, goal.damping, work, X, HX)
            progress["streak"] = progress["done"] = progress["failures"] = progress["polish"] = 0
            progress["overshot"], progress["effort"] = 1, 0.0
            # One gradient step finds the face, and then a Newton step is due.
            progress["effort_at_newton"] = -newton_price(prices, float(progress["support"]))
        scaled = penalty.scaled(rows.scales[row])
        if not advance(hessian, scaled, prices, goal, work, progress, goal.limit):
            return row
        for j in range(work.shape[1]):
            rows.points[row, j] = work[X, j]
        is_solved_before = is_solved_before and progress["taken"] == 1
        rows.costs[row] = progress["cost"]
        rows.steps[row] += progress["taken"]
        row, spent, progress["taken"] = row + 1, spent + progress["effort"], 0
    return row


@jitable
def _guess(rows: Sweep, row: int, is_solved_before: bool, x: Array) -> None:
    """Along the line through the last two points, which a lasso's path follows between kinks."""
    scales, points = rows.scales, rows.points
    span = scales[row - 2] - scales[row - 1]
    reach = min((scales[row - 1] - scales[row]) / span, 2.0) if span > 0 else 0.0
    for j in range(x.size):
        last = points[row - 1, j]
        guess = last + reach * (last - points[row - 2, j])
        x[j] = points[row, j] if is_solved_before else guess if guess * last > 0 else 0.0
