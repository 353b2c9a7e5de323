"""Newton's models for a matrix unknown whose columns the loss couples, as the softmax does."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.cached import cached_property
from fista.core.checkpoint import Checkpoint
from fista.core.gap import Certifier
from fista.core.iteration import Iteration
from fista.core.methods import Auto
from fista.routes import general
from fista.routes.hessians import GramHessian
from fista.routes.newton import LEAST_FLOOR, NewtonSet
from fista.routes.point import Point
from fista.routes.restriction import GRAM_CAP, Restriction, gram_prices


class CoupledNewtonSet(NewtonSet):
    """The Hessian is written out on the set."""

    _generosity = 1.0  # Newcomers are dear here.

    def checkpoints(
        self, certifier: Certifier, tol: float, max_iter: int, every_step: bool
    ) -> Iterator[Checkpoint]:
        """The general loop takes over once the set is too large for its Hessian."""
        taken = 0
        try:
            for point in super().checkpoints(certifier, tol, max_iter, every_step):
                taken = point.k
                yield point
        except _SetTooLargeError:
            iteration = Iteration(certifier.loss, certifier.penalty, Auto())
            for point in general.checkpoints(iteration, certifier, self._point.x):
                if point.k:
                    self._point = Point(certifier, point.x)
                    yield point._replace(k=taken + point.k)

    @cached_property
    def _columns(self) -> Any:
        return _EntryColumns(self._loss.operator, self._selection.columns, self._point.x.shape[1])

    def _restrict(self, z: Array) -> Restriction:
        columns = self._selection.columns
        if columns.size > GRAM_CAP:
            raise _SetTooLargeError
        gram = self._loss.gram(z, columns)
        if self._floor > LEAST_FLOOR:
            squares = self._loss.operator.squares[columns // self._point.x.shape[1]]
            gram[np.diag_indices_from(gram)] += self._floor**2 * squares / 4
        return Restriction(GramHessian(gram), gram.diagonal(), gram_prices(len(gram)))


class _SetTooLargeError(Exception):
    pass


class _EntryColumns:
    """The columns of A that some entries of a matrix unknown need."""

    def __init__(self, matrix: Any, entries: Array, tasks: int) -> None:
        features, places = np.unique(entries // tasks, return_inverse=True)
        is_all = features.size == matrix.entries.shape[1]
        self._matrix = matrix if is_all else matrix.picked(features)
        self._places = places * tasks + entries % tasks

    def forward(self, values: Array) -> Array:
        x = self._matrix.zeros()
        x.reshape(-1)[self._places] = values
        return self._matrix.forward(x)

    def adjoint(self, theta: Array) -> Array:
        return self._matrix.adjoint(theta).reshape(-1)[self._places]
