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
from fista.operators.dense import DenseMatrix
from fista.routes import costs
from fista.routes.dense_restrictor import DenseRestrictor
from fista.routes.descent import LINEAR, METRIC, PROGRESS, ROWS, Goal, X, descend
from fista.routes.restriction import Restriction, Restrictor
from fista.routes.selection import Selection
from fista.routes.sparse_restrictor import SparseRestrictor

# While the working set still changes, its residual need only fall to this share.
_ROUGH = 0.05
# It is solved further all the same, until that has cost this share of a round.
_PATIENCE = 0.4
# The margin on the guess that the residual makes at the gap.
_AIM = 0.1
# The gap is worth computing when the pressure outside is this near to 1, or the rounds this many.
_CLOSE, _MANY_ROUNDS = 100, 12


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
        self._terms: float | None = None

    @cached_property
    def z(self) -> Array:
        return self._certifier.loss.forward(self.x)

    @cached_property
    def slope(self) -> Array:
        return self._certifier.loss.slope(self.z)

    @cached_property
    def gradient(self) -> Array:
        return self._certifier.loss.adjoint(self.slope)

    def assess(self, *, thorough: bool = False) -> Bound:
        bound = self._certifier.bound
        return bound(
            self.x, self.z, self.slope, self.gradient, thorough=thorough, terms=self._terms
        )

    def moved(self, columns: Array, values: Array, restriction: Restriction) -> "Point":
        x = np.zeros(self.x.size, self.x.dtype)
        x[columns] = values
        point = Point(self._certifier, x)
        point._terms = restriction.diagonal @ (values * values)
        if restriction.forward:
            point.z = restriction.forward(x[columns])
        return point

    def checkpoint(self, k: int, change: float, pace: Pace | None = None) -> Checkpoint:
        return Checkpoint(k, self.x, change, self.assess, lambda: self.z, pace)


def checkpoints(
    certifier: Certifier, x: Array, tol: float, max_iter: int, every_step: bool
) -> Iterator[Checkpoint]:
    loss: Any = certifier.loss
    penalty: Separable = certifier.penalty
    point = Point(certifier, x)
    if not x.any():
        point.gradient = loss.origin_gradient
    design = loss.design(None)
    is_dense = isinstance(design.matrix, DenseMatrix)
    restrictor: Restrictor = DenseRestrictor(design) if is_dense else SparseRestrictor(design)
    partition = penalty.partition(x.size)
    selection = Selection(partition, restrictor, x)
    selection.update(penalty.pressures(point.gradient), x)
    patience = _PATIENCE * (costs.ROUND + 2 * restrictor.pass_cost)
    k, rounds, step, exact, changed = 0, 0, 1.0, _AIM * tol, True
    while True:
        columns = selection.columns
        if changed:
            restriction = restrictor.restrict(columns, selection.kept)
            compiled = penalty.restrict(selection.blocks).compiled(columns.size)
            metric = _metric(partition.equalise(restriction.diagonal, selection.blocks), x)
        is_final = selection.has_everything or not changed
        damping = 2 * epsilon(x) * (2 + math.sqrt(columns.size))
        goal = Goal(0.0 if is_final else _ROUGH, patience, exact, max_iter - k, damping)
        work, state = np.zeros((ROWS, columns.size)), np.zeros(1, PROGRESS)
        previous, progress = point.x[columns], state[0]
        work[X], work[LINEAR], work[METRIC] = previous, point.gradient[columns], metric
        progress["step"], progress["overshot"] = step, 1
        arguments = (restriction.hessian, compiled, restriction.prices, goal, work, state)
        while not descend(*arguments, 1 if every_step else max_iter):
            change, previous = norm(work[X] - previous), work[X].copy()
            interim = point.moved(columns, work[X], restriction)
            yield interim.checkpoint(k + int(progress["taken"]), change)

        k, rounds, step = k + int(progress["taken"]), rounds + 1, progress["step"]
        point = point.moved(columns, work[X], restriction)
        changed = not selection.has_everything and selection.update(
            penalty.pressures(point.gradient), point.x
        )
        pace = None
        if not changed or selection.outside <= 1 + _CLOSE * tol or rounds > _MANY_ROUNDS:
            root = math.sqrt(progress["first_step"])
            pace = Pace(progress["first_move"] / root, progress["first_size"] / root)
        yield point.checkpoint(k, norm(work[X] - previous), pace)
        if is_final and not changed:
            exact *= _AIM**2


def _metric(scales: Array, like: Array) -> Array:
    """Zero columns take long steps, straight to the penalty's minimum."""
    if scales.min() > 0:
        return scales
    return np.where(scales > 0, scales, epsilon(like) * scales.max() or 1.0)
