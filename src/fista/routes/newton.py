"""The tuned route for a loss that is not quadratic: Newton's models on each working set."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array, epsilon, inner, norm
from fista.core.cached import cached_property
from fista.core.penalty import Separable
from fista.routes import costs
from fista.routes.columns import columns_of
from fista.routes.restriction import Restriction
from fista.routes.working_set import Steps, WorkingSet

_MOST_MODELS, _MOST_MODEL_STEPS, _MOST_HALVINGS = 8, 2000, 60
# A step must gain this share of what the model's slope promises.
_SUFFICIENT = 0.1
# A rough solve whose last promise is this many times its aim is not worth a gap.
_HOPELESS = 100
# The least curvature of a sample, as a share of one that is safe: at first, after a step that
# had to be cut, and at the very least.
_FIRST_FLOOR, _WARY_FLOOR, LEAST_FLOOR = 0.03, 1e-10, 1e-20


class _Trial(NamedTuple):
    """Values on the set, with their z, their penalty and their objective."""

    x: Array
    z: Array
    cost: float
    objective: float


class NewtonSet(WorkingSet):
    """An iteration is one Newton step, whose model the compiled loop solves."""

    _floor, _accuracy = _FIRST_FLOOR, 0.01
    # A round takes several models, so it is worth more newcomers to save one.
    _generosity = 1.4

    def _select(self, penalty: Separable) -> bool:
        changed = super()._select(penalty)
        if changed:
            self.__dict__.pop("_columns", None)
        return changed

    @cached_property
    def _columns(self) -> Any:
        return columns_of(self._loss.operator, self._selection.columns)

    def _restrict(self, z: Array) -> Restriction:
        loss = self._loss
        return self._columns.restrict(loss.model_curvatures(z, self._floor), loss.has_intercept)

    def _solve(
        self, penalty: Separable, aims: tuple[float, float, int], k: int, every_step: bool
    ) -> Steps:
        loss, columns, (rough, exact, limit) = self._loss, self._selection.columns, aims
        point, compiled = self._point, penalty.compiled(columns.size)
        x, gradient = point.flat[columns], point.gradient[columns]
        cost, first_promise, pace = penalty(x), 0.0, None
        here = _Trial(x, point.z, cost, loss.value(point.z) + cost)
        accuracy, taken = rough or self._accuracy, 0
        while True:
            model = self._model(self._restrict(here.z), compiled)
            goals = (accuracy, costs.ROUND / 2, exact, _MOST_MODEL_STEPS)
            model.begin(here.x, gradient, self._step, goals)
            while not model.descend(_MOST_MODEL_STEPS):
                pass
            self._step, pace = model.step, pace or model.first_pace()
            goal = self._try(model.x.astype(x.dtype), model.cost)
            promise = here.cost - goal.cost - inner(gradient, goal.x - here.x)
            before, here, taken = here, self._search(penalty, here, goal, promise), taken + 1
            change, objective = norm(here.x - before.x), here.objective
            first_promise = first_promise or promise
            self._accuracy = min(max(promise / objective, 0.0) ** 0.75, 0.05) if objective else 0.0
            accuracy = rough or self._accuracy
            enough = max(exact * objective, 6 * rough * first_promise)
            is_last = not promise > enough or taken >= min(limit, _MOST_MODELS)
            if is_last or every_step:
                self._point = point.moved(columns, here.x, here.z, self._terms(here.x))
            if is_last:
                is_hopeless = rough and promise > _HOPELESS * exact * objective
                return taken, change, None if is_hopeless else pace
            if every_step:
                yield self._point.checkpoint(k + taken, change)
            gradient = self._columns.adjoint(loss.slope(here.z))

    def _terms(self, x: Array) -> Callable[[], float] | None:
        if x.size != self._point.x.size and self._loss.weights is None and self._point.x.ndim == 1:
            columns = self._columns
            return lambda: columns.squares @ np.square(x, dtype=float)
        return None

    def _try(self, x: Array, cost: float) -> _Trial:
        z = self._columns.forward(x)
        return _Trial(x, z, cost, self._loss.value(z) + cost)

    def _search(self, penalty: Separable, here: _Trial, goal: _Trial, promise: float) -> _Trial:
        """Halves the step to the goal until it gains enough, and adapts the floor."""
        share, trial, objective = 1.0, goal, here.objective
        if not objective < np.inf:  # A start outside the penalty's domain can only gain.
            return goal
        # A gain below the objective's rounding cannot be checked; a clear loss still can.
        precision = epsilon(here.x)
        noise = 16 * precision * objective
        leeway = noise if promise > noise else math.sqrt(precision) * objective
        for _ in range(_MOST_HALVINGS):
            if trial.objective <= objective - _SUFFICIENT * share * max(promise, 0.0) + leeway:
                break
            share /= 2
            x = here.x + share * (goal.x - here.x)
            trial = self._try(x, penalty(x))
        else:
            trial = here
        if share == 1:
            self._floor = max(self._floor / 10, LEAST_FLOOR)
        else:
            self._floor = min(max(self._floor * 4 / share, _WARY_FLOOR), 1.0)
        return trial
