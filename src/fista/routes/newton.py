"""The tuned route for a loss that is not quadratic: Newton's models on each working set."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, inner, norm
from fista.core.penalty import Separable
from fista.operators.matrix import Design, Matrix
from fista.routes import costs
from fista.routes.hessians import GramHessian
from fista.routes.model import restrictor_for
from fista.routes.restriction import Restriction, gram_prices
from fista.routes.working_set import Steps, WorkingSet

_MOST_MODELS, _MOST_MODEL_STEPS, _MOST_HALVINGS = 8, 2000, 60
# A step must gain this share of what the model's slope promises.
_SUFFICIENT = 0.1
# The least curvature of a sample, as a share of one that is safe: at first, after a step that
# had to be cut, and at the very least.
_FIRST_FLOOR, _WARY_FLOOR, _LEAST_FLOOR = 0.03, 1e-10, 1e-20


class NewtonSet(WorkingSet):
    """An iteration is one Newton step, whose model the compiled loop solves."""

    _floor, _accuracy = _FIRST_FLOOR, 0.01

    def _select(self, penalty: Separable) -> bool:
        changed = super()._select(penalty)
        if changed:
            self.__dict__.pop("_columns", None)
        return changed

    @cached_property
    def _columns(self) -> tuple[Matrix, Array]:
        """The columns of A that the set needs, and where its entries lie in their unknown."""
        matrix, columns = self._loss.operator, self._selection.columns
        if self._selection.has_everything:
            return matrix, columns
        if self._point.x.ndim == 1:
            return matrix.picked(columns), np.arange(columns.size)
        tasks = self._point.x.shape[1]
        features, places = np.unique(columns // tasks, return_inverse=True)
        return matrix.picked(features), places * tasks + columns % tasks

    def _restrict(self, z: Array) -> Restriction:
        loss, (matrix, places) = self._loss, self._columns
        if self._point.x.ndim == 2:
            gram = loss.gram(z, self._selection.columns)
            if self._floor > _LEAST_FLOOR:
                squares = matrix.squares[places // self._point.x.shape[1]]
                gram[np.diag_indices_from(gram)] += self._floor**2 * squares / 4
            return Restriction(GramHessian(gram), gram.diagonal(), gram_prices(len(gram)), None)
        design = Design(matrix, loss.model_curvatures(z, self._floor), loss.has_intercept)
        return restrictor_for(design).restrict(places, places[:0])

    def _forward(self, values: Array) -> Array:
        matrix, places = self._columns
        x = matrix.zeros()
        x.reshape(-1)[places] = values
        return matrix.forward(x)

    def _solve(
        self, penalty: Separable, aims: tuple[float, float, int], k: int, every_step: bool
    ) -> Steps:
        loss, columns, (rough, exact, limit) = self._loss, self._selection.columns, aims
        point, (matrix, places) = self._point, self._columns
        x, gradient = point.flat[columns], point.gradient[columns]
        objective, first_promise, pace = loss.value(point.z) + penalty(x), 0.0, None
        accuracy, taken = rough or self._accuracy, 0
        while True:
            model = self._model(self._restrict(point.z), penalty)
            model.begin(
                x, gradient, self._step, (accuracy, costs.ROUND / 2, exact, _MOST_MODEL_STEPS)
            )
            while not model.descend(_MOST_MODEL_STEPS):
                pass
            self._step, pace = model.step, pace or model.first_pace()
            goal = model.x.astype(x.dtype)
            promise = penalty(x) - penalty(goal) - inner(gradient, goal - x)
            following, z, objective = self._search(penalty, x, goal, objective, promise)
            change, x, taken = norm(following - x), following, taken + 1
            point = self._point = point.moved(columns, x, z)
            first_promise = first_promise or promise
            self._accuracy = min(max(promise / objective, 0.0) ** 0.75, 0.05) if objective else 0.0
            accuracy = rough or self._accuracy
            enough = max(exact * objective, 6 * rough * first_promise)
            if not promise > enough or taken >= min(limit, _MOST_MODELS):
                return taken, change, pace
            yield point.checkpoint(k + taken, change)
            gradient = matrix.adjoint(point.slope).reshape(-1)[places]

    def _search(
        self, penalty: Separable, x: Array, goal: Array, objective: float, promise: float
    ) -> tuple[Array, Array, float]:
        """Halves the step from x to the goal until it gains enough, and adapts the floor."""
        loss: Any = self._loss
        share, trial = 1.0, goal
        if not objective < np.inf:  # A start outside the penalty's domain can only gain.
            z = self._forward(goal)
            return goal, z, loss.value(z) + penalty(goal)
        # A gain below the objective's rounding cannot be checked; a clear loss still can.
        noise = 16 * epsilon(x) * objective
        leeway = noise if promise > noise else math.sqrt(epsilon(x)) * objective
        for _ in range(_MOST_HALVINGS):
            z = self._forward(trial)
            value = loss.value(z) + penalty(trial)
            if value <= objective - _SUFFICIENT * share * max(promise, 0.0) + leeway:
                break
            share /= 2
            trial = x + share * (goal - x)
        else:
            trial, z, value = x, self._point.z, objective
        if share == 1:
            self._floor = max(self._floor / 10, _LEAST_FLOOR)
        else:
            self._floor = min(max(self._floor * 4 / share, _WARY_FLOOR), 1.0)
        return trial, z, value
