"""The tuned route: solve on the few blocks that matter, and check optimality on all of them."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, is_complex, is_numpy, norm
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Bound, Certifier
from fista.core.loss import HasDesign
from fista.core.penalty import Separable, can
from fista.routes import costs
from fista.routes.restriction import restrictor_for
from fista.routes.selection import Selection
from fista.routes.subproblem import Subproblem

# While the working set still changes, its residual need only fall to this share.
ROUGH = 0.1
# The gap falls about in step with the residual; this is the margin on that guess.
_AIM = 0.1
_ROUND_CALLS = 80


def suits(certifier: Certifier, x: Array) -> bool:
    loss = certifier.loss
    return bool(
        certifier.has_dual
        and is_numpy(x)
        and x.ndim == 1
        and not is_complex(x)
        and can(certifier.penalty, Separable)
        and can(loss, HasDesign)
        and loss.design(None) is not None
    )


class Point:
    """An iterate, with the products at it, each made only if it is asked for."""

    def __init__(self, certifier: Certifier, x: Array) -> None:
        self._certifier, self.x = certifier, x

    @cached_property
    def z(self) -> Array:
        return self._certifier.loss.forward(self.x)

    @cached_property
    def slope(self) -> Array:
        return self._certifier.loss.slope(self.z)

    @cached_property
    def gradient(self) -> Array:
        return self._certifier.loss.adjoint(self.slope)

    @cached_property
    def bound(self) -> Bound:
        return self._certifier.bound(self.x, self.z, self.slope, self.gradient)

    def assess(self, *, thorough: bool = False) -> Bound:
        if not thorough:
            return self.bound
        return self._certifier.bound(self.x, self.z, self.slope, self.gradient, thorough=True)

    def moved(self, columns: Array, values: Array) -> "Point":
        x = np.zeros(self.x.size, self.x.dtype)
        x[columns] = values
        return Point(self._certifier, x)

    def checkpoint(self, k: int, change: float, pace: Pace | None = None) -> Checkpoint:
        return Checkpoint(k, self.x, change, self.assess, lambda: self.z, pace)


def checkpoints(
    certifier: Certifier, x: Array, tol: float, max_iter: int, every_step: bool
) -> Iterator[Checkpoint]:
    loss: Any = certifier.loss
    penalty: Separable = certifier.penalty
    point = Point(certifier, x)
    design = loss.design(point.z)
    restrictor = restrictor_for(design)
    partition = penalty.partition(x.size)
    scales = partition.means(design.diagonal).astype(np.float64, copy=False)
    if not scales.min() > 0:  # Zero columns take long steps, straight to the penalty's minimum.
        scales = np.where(scales > 0, scales, epsilon(x) * scales.max() or 1.0)
    selection = Selection(partition, scales, restrictor.prefers_everything)
    round_cost = _ROUND_CALLS * costs.CALL + 2 * restrictor.pass_cost
    k, step = 0, 1.0
    while True:
        if selection.update(penalty.margins(point.gradient), point.x):
            restriction = None  # Frees the old one first.
            restriction = restrictor.restrict(selection.columns, selection.kept)
            local_penalty = penalty.restrict(selection.blocks)
            metric = partition.repeat(scales, selection.blocks)
        columns = selection.columns
        previous = point.x[columns]
        sub = Subproblem(
            restriction, local_penalty, previous, point.gradient[columns], metric, step
        )
        sub.descend(1)
        root = math.sqrt(sub.step)
        pace = Pace(sub.move / root, sub.size / root)
        exact = sub.residual * _share_to_reach(point.bound, tol)
        rough = exact if selection.is_settled else max(exact, ROUGH * sub.residual)
        stride = 1 if every_step else max_iter
        for _ in sub.improve(rough, exact, round_cost, max_iter - k, stride):
            if every_step:
                change, previous = norm(sub.x - previous), sub.x.copy()
                yield point.moved(columns, sub.x).checkpoint(k + sub.taken, change)
        k, step = k + sub.taken, sub.step
        point = point.moved(columns, sub.x)
        yield point.checkpoint(k, norm(sub.x - previous), pace)


def _share_to_reach(bound: Bound, tol: float) -> float:
    """The share of today's residual at which the gap should meet the tolerance."""
    if not bound.gap or not math.isfinite(bound.gap):
        return ROUGH
    return _AIM * min(max(tol * bound.objective, bound.allowance) / bound.gap, 1.0)
