"""For tall data: each pass checks a point and sums the Hessian of the next Newton step."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fista.blocks.tiles import Sums, Tile, take_array
from fista.core.arrays import Array, all_finite, epsilon
from fista.routes.streamed.lane import Lane, LocalSolve, demands
from fista.routes.streamed.quadratic import Hessian, factorised
from fista.routes.streamed.units import Units, choose
from fista.routes.streamed.visit import Probe, derivatives, visit

# The share of the memory for a pass's Hessians. Each block under way has a copy of its own.
_SHARE = 1 / 24
# A Hessian on this multiple of √columns costs about as much as reading the rows does.
_OPENING, _ROOM_PER_ACTIVE = 8, 2
_FIRST_FLOOR, _WARY_FLOOR, _LEAST_FLOOR = 0.03, 1e-3, 1e-20
_MOST_HALVINGS = 60
# A step that lengthens x by more than the first factor is tried further, in rungs of the second.
_BRISK, _RUNG, _LONGEST = 1.1, 1.15, 4.0


def widest_hessian(memory: float) -> int:
    return int(math.sqrt(_SHARE * memory / 8))


class Base(NamedTuple):
    """Where the next step starts. Without a Hessian, the next pass visits this very point."""

    x: Array
    intercept: float
    floor: float
    gradient: Array | None = None
    hessian: Hessian | None = None


class NewtonPasses:
    def __init__(self, loss: Any, units: Units, solve: LocalSolve, x: Array) -> None:
        self._loss, self._matrix, self._units, self._solve = loss, loss.operator, units, solve
        self._samples, self._costs = loss.on_rows(slice(None)), units.totals(np.ones(x.size))
        self._widest = widest_hessian(self._matrix.blocks.memory)
        # The start's intercept costs a pass, unless it follows from the means.
        needs_pass = loss.has_intercept and not loss.quadratic and x.any()
        intercept = self._intercept(loss.forward(x) if needs_pass else np.zeros_like(loss.y))
        if loss.has_intercept and loss.quadratic:
            intercept -= float(self._matrix.survey.means @ x)
        #: That of the lane furthest along the path, from which a new lane sets out.
        self._front = Base(x, intercept, _FIRST_FLOOR)
        self._shared: Hessian | None = None

    def most_lanes(self) -> int:
        hessian = self._front.hessian
        if hessian is None:
            return 1
        return 1 << 30 if self._loss.quadratic else (self._widest // len(hessian.root)) ** 2

    def settle(self) -> None:
        """A pass leaves nothing unchecked."""

    def advance(self, lanes: Sequence[Lane]) -> None:
        """One pass."""
        goals = [self._step(lane, lane.state or self._front) for lane in lanes]
        chosen = self._select(lanes, [goal.x for goal in goals])
        quadratic, shared = self._loss.quadratic, self._shared
        is_known = shared is not None and bool(np.isin(chosen, shared.units).all())
        wanted = 0 if is_known or not chosen.size else 1 if quadratic else len(lanes)
        sums = self._pass(goals, self._units.columns(chosen), wanted)
        for i, (lane, goal) in enumerate(zip(lanes, goals, strict=True)):
            moments, hessian = sums.pop(("gram", i), None), self._shared
            if moments is not None and all_finite(moments.products):
                hessian = factorised(chosen, moments, epsilon(goal.x))
                self._shared = hessian if quadratic else None
            z = take_array(sums, ("z", i), self._loss.y.shape, self._matrix.dtype)
            self._arrive(lane, goal._replace(hessian=hessian), z, sums["products"][i])
        self._front = lanes[-1].state

    def _step(self, lane: Lane, base: Base) -> Base:
        """The minimiser of the model at the base, with the intercept that the model expects."""
        if base.hessian is None or base.gradient is None:
            return base
        columns, x = self._units.columns(base.hessian.units), base.x.copy()
        start = base.x[columns].astype(np.float64)
        model = base.hessian.model(start, base.gradient[columns].astype(np.float64))
        penalty = self._units.restrict(lane.penalty, base.hessian.units)
        x[columns] = self._solve(model, penalty, start, lane.local_tol)
        intercept = base.intercept - float(base.hessian.means @ (x[columns] - start))
        goal = Base(x, intercept, base.floor)
        if base is not lane.state or self._loss.quadratic:
            return goal
        before, after = base.hessian.root @ start, base.hessian.root @ x[columns]
        return self._lengthened(goal, lane, float(before @ after / (before @ before or math.inf)))

    def _lengthened(self, goal: Base, lane: Lane, growth: float) -> Base:
        """Steps fall short while the curvature fades, as the logistic loss's does.

        The model chose `growth` times the lane's x, whose multiples can be valued without a pass.
        """
        if not growth > _BRISK or lane.z is None:
            return goal
        x, z = lane.x * growth, lane.z * growth

        def objective(factor: float) -> float:
            return self._loss.value(z * factor) + lane.penalty(x * factor)

        best, least = 1.0, objective(1.0)
        while best < _LONGEST and (trial := objective(best * _RUNG)) < least:
            best, least = best * _RUNG, trial
        if best == 1:
            return goal
        intercept = goal.intercept + self._intercept(z * best) - self._intercept(z)
        return Base(goal.x * best, intercept, goal.floor)

    def _select(self, lanes: Sequence[Lane], points: Sequence[Array]) -> Array:
        pressures, is_active = demands(self._units, lanes, points)
        if self._shared is not None:
            is_needed = is_active | (pressures > 1)
            if is_needed[self._shared.units].sum() == is_needed.sum():
                return self._shared.units
        room = max(_OPENING * math.sqrt(pressures.size), _ROOM_PER_ACTIVE * is_active.sum())
        return choose(pressures, is_active, self._costs, int(room), self._widest)

    def _pass(self, goals: Sequence[Base], columns: Array, hessians: int) -> Sums:
        probes = [
            Probe(x[columns], intercept, floor if i < hessians else None)
            for i, (x, intercept, floor, *_) in enumerate(goals)
        ]

        def plan(tile: Tile) -> Any:
            samples, centred = self._loss.on_rows(tile.rows), self._loss.has_intercept
            return partial(visit, samples, probes, columns, centred, tile.rows.start)

        return self._matrix.sweep(plan, whole_rows=True)

    def _arrive(self, lane: Lane, goal: Base, z: Array, products: Array) -> None:
        """Certifies the point that was visited, or backs away from it if it is worse."""
        with np.errstate(all="ignore"):
            slope, gradient = self._dual_point(z, goal.intercept, products)
            share = self._acceptable_share(lane, goal.x, z)
        if share == 1 and all_finite(gradient):
            lane.go_to(goal.x, z)
            lane.certify(slope, gradient)
            floor = max(goal.floor / 10, _LEAST_FLOOR)
            lane.state = Base(goal.x, self._intercept(z), floor, gradient, goal.hessian)
            return
        x = goal.x
        if share < 1:
            x, z = lane.x + share * (x - lane.x), lane.z + share * (z - lane.z)
        elif not math.isfinite(self._loss.value(z)):
            raise ValueError("The loss is not finite at x0. Start where it is.")
        lane.go_to(x, z)
        # Any θ gives a true gap, and zero needs no pass.
        lane.bound = lane.certifier.bound(x, z, np.zeros_like(z), np.zeros_like(x))
        floor = min(max(4 * goal.floor / (share or 1e-3), _WARY_FLOOR), 1.0)
        lane.state = Base(x, self._intercept(z), floor)

    def _dual_point(self, z: Array, intercept: float, products: Array) -> tuple[Array, Array]:
        """The slopes after a Newton step in the intercept, which sum to zero, and their Aᵀ."""
        slope, curvatures = derivatives(self._samples, z, intercept)
        gradient = products[0]
        if self._loss.has_intercept:
            share = float(slope.sum(dtype=np.float64) / (curvatures.sum(dtype=np.float64) or 1.0))
            slope, gradient = slope - share * curvatures, gradient - share * products[1]
        return slope, gradient.astype(z.dtype)

    def _acceptable_share(self, lane: Lane, x: Array, z: Array) -> float:
        """Halves the step until the objective does not rise. z is linear, so this reads nothing."""
        if lane.bound is None or self._loss.quadratic or not lane.bound.objective < math.inf:
            return 1.0
        ceiling = lane.bound.objective + 4 * lane.bound.allowance
        share, trial, image = 1.0, x, z
        for _ in range(_MOST_HALVINGS):
            if self._loss.value(image) + lane.penalty(trial) <= ceiling:
                return share
            share /= 2
            trial, image = lane.x + share * (x - lane.x), lane.z + share * (z - lane.z)
        return 0.0

    def _intercept(self, z: Array) -> float:
        return float(self._loss._best_intercept(z)) if self._loss.has_intercept else 0.0
