"""When to stop: on the gap where there is a dual, and on a scale-free residual otherwise."""

import math

from fista.core.arrays import DOUBLE_EPSILON, Array, epsilon, is_zero, norm, scalar
from fista.core.cached import cached_property
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Bound
from fista.core.loss import Loss
from fista.core.solution import Status
from fista.core.steps import NOISE

# Rounding x alone leaves a gap of some ε·magnitude². A stall above this many is no floor.
_FLOOR = 256.0
_CEILING = 1e-2
# Where no dual point helps, only an objective of this many √ε of the first can pass for a floor.
_BLIND_FLOOR = 32.0
_PATIENCE = 4
# A gap that is otherwise this far within the tolerance is kept above it by its blur alone.
_BLURRED = 0.25
# How many tolerances away a better point is looked for.
_REACH = 10.0
# A step that is only too short to move x grows out of that in this many iterations.
_RECOVERY = 100


def default_tolerance(like: Array) -> float:
    return 1e-6 if epsilon(like) < 1e-10 else 1e-4


class GapRule:
    """The gap must meet the tolerance, or be all that rounding leaves."""

    def __init__(self, tol: float, loss: Loss, start: Array) -> None:
        self.tol, self.epsilon = tol, epsilon(start)
        self._loss, self._start = loss, start
        self._best_gap, self._best_k, self._idle_checks = math.inf, 0, 0
        self._best_objective = math.inf

    def judge(self, point: Checkpoint, pace: Pace) -> tuple[Status | None, Bound | None]:
        bound = point.assess()
        status = self._verdict(point.x, bound, floor=2 * bound.allowance)
        if status is None and self._has_stalled(point.k, bound, pace):
            bound = point.assess(thorough=True)
            floor = max(
                _FLOOR * self.epsilon * bound.magnitude**2,
                math.sqrt(self.epsilon) * bound.objective,
            )
            if (bound.gap or 0.0) - bound.blur >= bound.objective:
                floor = min(floor, _BLIND_FLOOR * math.sqrt(self.epsilon) * self._first_loss)
            status = self._verdict(point.x, bound, floor)
        return status, bound

    def _verdict(self, x: Array, bound: Bound, floor: float) -> Status | None:
        if bound.gap is None or not math.isfinite(bound.gap):
            return None
        if bound.gap <= self.tol * bound.objective:
            return "converged"
        sharp = bound.gap - bound.blur
        is_floor = sharp <= _BLURRED * self.tol * bound.objective or (
            sharp <= floor and (sharp <= self._ceiling or is_zero(x))
        )
        return "rounding_floor" if is_floor or self._has_vanished(bound) else None

    def _has_vanished(self, bound: Bound) -> bool:
        """Without a penalty, separable classes have a loss that falls towards zero for ever."""
        if self._loss.quadratic or (bound.gap or 0.0) < bound.objective:
            return False
        return bound.objective <= DOUBLE_EPSILON * self._at_origin < math.inf

    @cached_property
    def _at_origin(self) -> float:
        return scalar(self._loss(self._start * 0))

    @cached_property
    def _first_loss(self) -> float:
        return max(scalar(self._loss(self._start)), self._at_origin)

    @property
    def _ceiling(self) -> float:
        """A larger rounding error is the fault of a needlessly long x, and not of the data."""
        return _CEILING * self._first_loss

    def _has_stalled(self, k: int, bound: Bound, pace: Pace) -> bool:
        """Whether steps are down to rounding noise, and neither gap nor objective still falls."""
        self._idle_checks += 1
        gap = (bound.gap or 0.0) - bound.blur
        if gap < 0.9 * self._best_gap:
            self._best_gap, self._best_k, self._idle_checks = gap, k, 0
        if bound.objective < self._best_objective - bound.allowance:
            self._best_objective, self._best_k, self._idle_checks = bound.objective, k, 0
        # Momentum makes the gap ripple, and a crest is a poor place to stop.
        wait = 2.0 if gap <= 2 * self._best_gap else 4.0
        idle = self._idle_checks >= _PATIENCE and k >= wait * self._best_k
        if idle and _is_noise(pace, bound, self.epsilon):
            self._best_k, self._idle_checks = k, 0
            return True
        return False


class UnpenalisedRule(GapRule):
    """Without a penalty the gap is the square of x's error, so go on a while, towards tol²."""

    def __init__(self, tol: float, loss: Loss, start: Array, last_k: int) -> None:
        super().__init__(tol, loss, start)
        self._last_k = last_k

    def judge(self, point: Checkpoint, pace: Pace) -> tuple[Status | None, Bound | None]:
        status, bound = super().judge(point, pace)
        if status != "converged" or bound is None or bound.gap is None:
            return status, bound
        self._last_k = min(self._last_k, 3 * point.k)
        is_sharp = bound.gap - bound.blur <= max(self.tol**2 * bound.objective, 2 * bound.allowance)
        return (status if is_sharp or point.k >= self._last_k else None), bound


class ResidualRule:
    """The residual must be small, x must hold still, and a longer step must not go on downhill.

    Each alone can mislead: the first after a very steep start, the second after short steps, and
    the third in a narrow valley.
    """

    def __init__(self, tol: float, start: Array) -> None:
        self.tol, self.epsilon = tol, epsilon(start)
        # Keeps the test within reach where the minimiser is the origin.
        self._least_size = max(tol, self.epsilon) * norm(start)
        self._anchor, self._anchor_k = start, 0
        self._last_drift = math.inf
        self._moving_k = 0
        self._leg: tuple[Array, float] | None = None
        self._gentlest = math.inf

    def judge(self, point: Checkpoint, pace: Pace) -> tuple[Status | None, Bound | None]:
        if self._leg is None:
            self._leg = point.x, point.assess().objective
        if point.k < 1.1 * self._anchor_k + 3:
            return None, None
        bound = point.assess()
        drift, size = norm(point.x - self._anchor), max(norm(point.x), self._least_size)
        last_drift, self._last_drift = self._last_drift, drift
        self._anchor, self._anchor_k = point.x, point.k
        reference = max(self._typical_slope(self._leg, point.x, bound, size), pace.steepness)
        blur = math.sqrt(self.epsilon) * size
        is_small = pace.residual <= self.tol * reference
        if drift > blur:
            self._moving_k = point.k
        is_noise = (
            point.k >= self._moving_k + _RECOVERY
            and last_drift <= drift
            and _is_noise(pace, bound, self.epsilon)
        )
        is_still = drift <= self.tol * size
        if not ((is_small and is_still) or is_noise):
            return None, bound
        if pace.descends is not None and pace.descends(max(_REACH * self.tol * size, blur)):
            return None, bound
        return ("converged" if is_still and self.tol >= self.epsilon else "rounding_floor"), bound

    def _typical_slope(
        self, leg: tuple[Array, float], x: Array, bound: Bound, size: float
    ) -> float:
        """The gentlest mean slope of the objective over a leg of the path about as long as x.

        The first residual would not do as a scale: near a barrier it is as large as one likes.
        """
        start, objective = leg
        distance = norm(x - start)
        slope = (objective - bound.objective) / distance if distance else 0.0
        if distance >= size / 2:
            self._leg = x, bound.objective
            if slope > 0:
                self._gentlest = min(self._gentlest, slope)
        if self._gentlest < math.inf:
            return self._gentlest
        return slope if math.isfinite(slope) else 0.0


def _is_noise(pace: Pace, bound: Bound, precision: float) -> bool:
    return pace.move <= NOISE * precision * (pace.size + bound.magnitude)
