"""Moves a window of a path's lanes together, and reports on the first of them."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Bound, Certifier
from fista.core.iteration import Iteration
from fista.core.methods import Auto
from fista.core.penalty import Penalty, Separable, can
from fista.routes import general
from fista.routes.streamed.held import HeldColumns
from fista.routes.streamed.lane import Lane, LocalSolve
from fista.routes.streamed.newton import NewtonPasses, widest_hessian
from fista.routes.streamed.units import OutgrownError, Units

# The share of the memory for the lanes, each of which has a few copies of x and of z.
_SHARE, _COPIES = 1 / 4, 2.5


def suits(certifier: Certifier, x: Array) -> bool:
    return bool(
        certifier.has_dual
        and can(certifier.penalty, Separable)
        and Units(certifier.penalty, x.shape).are_whole
    )


class Streamed:
    """An iteration is a solve on the held columns or a Newton step, and the pass that checks it."""

    def __init__(self, certifier: Certifier, x: Array, solve: LocalSolve) -> None:
        loss: Any = certifier.loss
        matrix, units = loss.operator, Units(certifier.penalty, x.shape)
        memory, depth = matrix.blocks.memory, matrix.survey.sizes.mean() / x.itemsize
        # Whichever is the smaller: the set's columns, or their Hessian.
        is_tall = x.ndim == 1 and depth > min(x.size, widest_hessian(memory))
        self._engine: NewtonPasses | HeldColumns | None = (
            NewtonPasses(loss, units, solve, x) if is_tall else HeldColumns(loss, units, solve)
        )
        self._most_lanes = int(_SHARE * memory / (_COPIES * (x.nbytes + loss.y.nbytes)))
        self._lanes: deque[Lane] = deque()
        self._loss, self._gradient = loss, loss.origin_gradient

    def checkpoints(
        self, certifier: Certifier, x: Array, tol: float, upcoming: Iterator[Penalty]
    ) -> Iterator[Checkpoint]:
        """`upcoming` gives the penalties of this call and the next ones, if they are known."""
        if self._lanes:
            lane = self._lanes.popleft()
        else:
            next(upcoming, None)
            lane = self._first_lane(certifier, x, tol)
        if lane.k or lane.is_done:
            yield self._checkpoint(lane)
        while (engine := self._engine) is not None:
            room = max(min(self._most_lanes, engine.most_lanes()) - 1, 0)
            for penalty in islice(upcoming, max(room - len(self._lanes), 0)):
                last, certifier = (lane, *self._lanes)[-1], Certifier(self._loss, penalty, x)
                self._lanes.append(Lane(certifier, last.x, last.gradient, tol))
            others = [
                o for o in islice(self._lanes, room) if o.certifier.has_dual and not o.is_done
            ]
            try:
                engine.advance([lane, *others])
            except OutgrownError:
                self._most_lanes = (len(others) + 1) // 2
                self._engine = engine if others else None
                continue
            yield self._checkpoint(lane)
            engine.settle()
        # What is left needs no working set, and two passes for each step.
        iteration = Iteration(self._loss, lane.penalty, Auto())
        taken = max(lane.k, int(lane.is_done))
        for point in general.checkpoints(iteration, lane.certifier, lane.x if lane.k else x):
            if point.k:
                yield point._replace(k=point.k + taken)

    def _first_lane(self, certifier: Certifier, x: Array, tol: float) -> Lane:
        lane = Lane(certifier, x, self._gradient, tol)
        if not x.any():  # The survey has checked this point.
            lane.z = np.zeros_like(self._loss.y)
            lane.certify(self._loss.slope(lane.z), self._loss.origin_gradient)
        return lane

    def _checkpoint(self, lane: Lane) -> Checkpoint:
        """A new x is reported at once. The pass that checks it waits until it is asked for."""
        x, z, loss = lane.x, lane.z, self._loss

        def assess(*, thorough: bool = False) -> Bound:
            if self._engine is not None:
                self._engine.settle()
            self._gradient = lane.gradient
            if thorough or lane.bound is None:
                slope = loss.slope(z)
                return lane.certifier.bound(x, z, slope, loss.adjoint(slope), thorough=thorough)
            return lane.bound

        return Checkpoint(max(lane.k, 1), x, lane.change, assess, lambda: z, Pace(lane.move, 0.0))
