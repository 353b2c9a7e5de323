"""When to stop: on the gap where there is a dual, and on a scale-free residual otherwise."""

import math

from fista.core.arrays import Array, epsilon, norm
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Bound
from fista.core.solution import Status
from fista.core.steps import NOISE

# Rounding x alone leaves a gap of some ε·magnitude². A stall above this many is no floor.
_FLOOR = 256.0
_PATIENCE = 4


def default_tolerance(like: Array) -> float:
    return 1e-6 if epsilon(like) < 1e-10 else 1e-4


class GapRule:
    def __init__(self, tol: float, like: Array) -> None:
        self.tol, self.epsilon = tol, epsilon(like)
        self._best_gap, self._best_k, self._idle_checks = math.inf, 0, 0

    def judge(self, point: Checkpoint, pace: Pace) -> tuple[Status | None, Bound | None]:
        bound = point.assess()
        status = self._verdict(bound, floor=2 * bound.allowance)
        if status is None and self._has_stalled(point.k, bound, pace):
            bound = point.assess(thorough=True)
            floor = max(
                _FLOOR * self.epsilon * bound.magnitude**2,
                math.sqrt(self.epsilon) * bound.objective,
            )
            status = self._verdict(bound, floor)
        return status, bound

    def _verdict(self, bound: Bound, floor: float) -> Status | None:
        if bound.gap is None or not math.isfinite(bound.gap):
            return None
        if bound.gap <= self.tol * bound.objective:
            return "converged"
        return "rounding_floor" if bound.gap <= floor else None

    def _has_stalled(self, k: int, bound: Bound, pace: Pace) -> bool:
        """Whether steps are down to rounding noise, and the gap has long ceased to fall."""
        self._idle_checks += 1
        if bound.gap is not None and bound.gap < 0.9 * self._best_gap:
            self._best_gap, self._best_k, self._idle_checks = bound.gap, k, 0
        idle = self._idle_checks >= _PATIENCE and k >= 1.25 * self._best_k
        if idle and pace.move <= NOISE * self.epsilon * (pace.size + bound.magnitude):
            self._best_k, self._idle_checks = k, 0
            return True
        return False


class ResidualRule:
    """The residual must have fallen by `tol`, and x must have held still to `tol` for a while.

    Either alone can mislead: the first after a very steep start, the second after short steps.
    """

    def __init__(self, tol: float, start: Array) -> None:
        self.tol, self.epsilon = tol, epsilon(start)
        # Keeps the test within reach where the minimiser is the origin.
        self._least_size = max(tol, self.epsilon) * norm(start)
        self._anchor, self._anchor_k = start, 0
        self._first_residual: float | None = None
        self._last_drift = math.inf

    def judge(self, point: Checkpoint, pace: Pace) -> tuple[Status | None, Bound | None]:
        if self._first_residual is None:
            self._first_residual = pace.residual
        if point.k < 1.1 * self._anchor_k + 3:
            return None, None
        drift, size = norm(point.x - self._anchor), max(norm(point.x), self._least_size)
        last_drift, self._last_drift = self._last_drift, drift
        self._anchor, self._anchor_k = point.x, point.k
        reference = max(self._first_residual, pace.steepness)
        if drift <= self.tol * size and pace.residual <= self.tol * reference:
            return ("converged" if self.tol >= self.epsilon else "rounding_floor"), None
        if last_drift <= drift <= math.sqrt(self.epsilon) * size:
            bound = point.assess()
            if pace.move <= NOISE * self.epsilon * (pace.size + bound.magnitude):
                return "rounding_floor", bound
        return None, None
