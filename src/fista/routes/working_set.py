"""The tuned route: solve on the few blocks that matter, and check optimality on all of them."""

from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_complex, is_numpy, norm
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Certifier
from fista.core.loss import HasDesign
from fista.core.penalty import Separable, can
from fista.routes import costs
from fista.routes.model import Model, restrictor_for
from fista.routes.point import Point
from fista.routes.restriction import Restriction
from fista.routes.selection import Selection
from fista.routes.tasks import TaskRestrictor

# While the working set still changes, its residual need only fall to this share.
ROUGH = 0.05
# It is solved further all the same, until that has cost this share of a round.
_PATIENCE = 0.4
# The margin on the guess that the residual makes at the gap.
AIM = 0.1
# The gap is worth computing when the pressure outside is this near to 1, or the rounds this many.
_CLOSE, _MANY_ROUNDS = 100, 12

#: Yields the steps on one set, and returns their count, the last change and the first pace.
#: Without a pace the point is not judged.
Steps = Generator[Checkpoint, None, tuple[int, float, Pace | None]]


def suits(certifier: Certifier, x: Array) -> bool:
    loss: Any = certifier.loss
    return bool(
        certifier.has_dual
        and is_numpy(x)
        and not is_complex(x)
        and can(certifier.penalty, Separable)
        and can(loss, HasDesign)
        and loss.shared_design is not None
        and (x.ndim == 1 or loss.quadratic or loss.has_explicit_gram)
    )


class WorkingSet:
    """For a quadratic loss. It may serve a run of penalties, each from the last answer."""

    _generosity = 1.0

    def __init__(self, certifier: Certifier, x: Array) -> None:
        loss: Any = certifier.loss
        self._loss = loss
        self._point, self._step, self._is_warm = Point(certifier, x), 1.0, False
        if not x.any():
            self._point.gradient = loss.origin_gradient.reshape(-1)
        tasks = x.size // len(x)
        self._restrictor = restrictor_for(loss.shared_design, costs.USES * tasks)
        if x.ndim == 2:
            self._restrictor = TaskRestrictor(self._restrictor, x.shape)
        self._partition = certifier.penalty.partition(x.size)
        self._selection = Selection(
            self._partition, self._restrictor, x, generosity=self._generosity
        )
        self._restriction: Restriction | None = None

    def checkpoints(
        self, certifier: Certifier, tol: float, max_iter: int, every_step: bool
    ) -> Iterator[Checkpoint]:
        selection, penalty = self._selection, certifier.penalty.flattened(self._point.x.shape)
        self._point.certifier = certifier
        changed = self._select(penalty)
        is_final = self._is_warm or selection.has_everything
        k, rounds, exact, self._is_warm = 0, 0, AIM * tol, True
        while True:
            if changed or not rounds:
                local = penalty.restrict(selection.blocks)
            aims = (0.0 if is_final else ROUGH, exact, max_iter - k)
            taken, change, pace = yield from self._solve(local, aims, k, every_step)
            k, rounds, changed = k + taken, rounds + 1, self._select(penalty)
            is_close = selection.outside <= 1 + _CLOSE * tol or rounds > _MANY_ROUNDS
            yield self._point.checkpoint(k, change, pace if is_close or not changed else None)
            if is_final and not changed:
                exact *= AIM**2
            is_final = selection.has_everything or not changed

    def _select(self, penalty: Separable) -> bool:
        """Returns whether the set changed. A change is acted on only when the set is next used."""
        selection, point = self._selection, self._point
        changed = not selection.has_everything and (
            selection.take_few_whole()
            or selection.update(penalty.pressures(point.gradient), point.flat)
        )
        if changed:
            self._restriction = None
        return changed

    def _model(self, restriction: Restriction, compiled: Any) -> Model:
        scales = self._partition.equalise(restriction.diagonal, self._selection.blocks)
        return Model(restriction, compiled, scales, self._point.x)

    def _solve(
        self, penalty: Separable, aims: tuple[float, float, int], k: int, every_step: bool
    ) -> Steps:
        """Moves the point within the set. `aims` are a `Goal`'s rough, exact and limit."""
        columns, start = self._selection.columns, self._point
        if self._restriction is None:
            self._restriction = self._restrictor.restrict(columns, self._selection.take_kept())
        restriction, previous = self._restriction, start.flat[columns]
        model = self._model(restriction, penalty.compiled(columns.size))
        patience = _PATIENCE * (costs.ROUND + 2 * self._restrictor.pass_cost)
        model.begin(previous, start.gradient[columns], self._step, (aims[0], patience, *aims[1:]))
        is_done = False
        while not is_done:
            is_done = model.descend(1 if every_step else aims[2])
            values = model.x.astype(previous.dtype)
            z = restriction.forward(values) if restriction.forward else None
            terms = partial(np.dot, restriction.diagonal, model.x**2)
            self._point = start.moved(columns, values, z, terms)
            change, previous = norm(values - previous), values
            if not is_done:
                yield self._point.checkpoint(k + model.taken, change)
        self._step = model.step
        return model.taken, change, model.first_pace()
