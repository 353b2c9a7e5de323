"""For wide data: hold the working set's columns, solve on them, and check all in one pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fista.blocks.entries import as_matrix
from fista.core.arrays import Array
from fista.routes.streamed.lane import Lane, LocalSolve, demands
from fista.routes.streamed.units import Units, choose

# The share of the memory for the columns. Solving on them may need three times as much again.
_SHARE = 1 / 8
# A round costs two passes, so it admits far more columns than a round in memory would.
_LEAST_ROOM, _ROOM_PER_COLUMN, _ROOM_PER_ACTIVE = 1024, 1 / 16, 4
# The tolerance on a set that leaves out columns that press.
_ROUGH = 1e-4


class HeldColumns:
    def __init__(self, loss: Any, units: Units, solve: LocalSolve) -> None:
        self._loss, self._matrix, self._units, self._solve = loss, loss.operator, units, solve
        self._costs = units.totals(self._matrix.survey.sizes)
        self._held: Array = np.arange(0)
        self._local: Any = None
        self._unchecked: Sequence[Lane] = ()

    def most_lanes(self) -> int:
        return 1 << 30

    def advance(self, lanes: Sequence[Lane]) -> None:
        """At most one pass, for the columns. `settle` then makes the other."""
        is_complete = self._select(lanes)
        columns, start = self._units.columns(self._held), lanes[0].x
        for lane in lanes:
            x, z = np.zeros_like(start), np.zeros_like(self._loss.y)
            if columns.size:
                penalty = self._units.restrict(lane.penalty, self._held)
                start = lane.x if lane.k else start
                tol = lane.local_tol if is_complete else max(lane.local_tol, _ROUGH)
                x[columns] = self._solve(self._local, penalty, start[columns], tol)
                z = self._local.forward(x[columns])
                if self._local._shift is not None:
                    z += self._local._shift @ x[columns]
            lane.go_to(start := x, z)
        self._unchecked = lanes

    def settle(self) -> None:
        """Checks the lanes that have moved, all in one pass."""
        lanes, self._unchecked = self._unchecked, ()
        if lanes:
            slopes = np.stack([self._loss.slope(lane.z) for lane in lanes], axis=1)
            flat = slopes.reshape(len(slopes), -1)
            gradients = self._matrix.adjoint(flat[:, 0] if flat.shape[1] == 1 else flat)
            gradients = gradients.reshape(-1, *slopes.shape[1:])
            for i, lane in enumerate(lanes):
                lane.certify(slopes[:, i].copy(), gradients[:, i].copy())

    def _select(self, lanes: Sequence[Lane]) -> bool:
        """Returns whether the set has room for every unit that presses."""
        pressures, is_active = demands(self._units, lanes, [lane.x for lane in lanes])
        is_needed = is_active | (pressures > 1)
        is_needed[self._held] = False
        if not is_needed.any():
            return True
        room = max(
            _LEAST_ROOM, _ROOM_PER_COLUMN * pressures.size, _ROOM_PER_ACTIVE * is_active.sum()
        )
        budget = _SHARE * self._matrix.blocks.memory
        chosen = choose(pressures, is_active, self._costs, int(room), budget)
        old = self._units.columns(self._held)
        self._held, wanted = chosen, self._units.columns(chosen)
        matrix = as_matrix(self._replace(old, wanted), self._matrix.extra_shape)
        self._local = self._loss.on_matrix(matrix)
        return bool(is_needed[chosen].sum() == is_needed.sum())

    def _replace(self, old: Array, wanted: Array) -> Any:
        """The wanted columns, of which only the new ones are fetched."""
        matrix, local, self._local = self._matrix, self._local, None
        # A local loss may have shifted its own copy.
        kept = np.flatnonzero(np.isin(old, wanted) & (local is not None and local._shift is None))
        new, places = np.setdiff1d(wanted, old[kept]), np.empty(matrix.shape[1], np.int64)
        places[wanted] = np.arange(wanted.size)
        if not matrix.is_dense:
            parts = [local.operator.entries[:, kept]] if kept.size else []
            parts += [matrix.fetch_sparse(new)] if new.size else []
            order = np.argsort(places[np.concatenate([old[kept], new])])
            return sparse.hstack(parts, format="csc")[:, order]
        entries = np.empty((matrix.shape[0], wanted.size), matrix.dtype, order="F")
        for place in kept:
            entries[:, places[old[place]]] = local.operator.entries[:, place]
        del local
        matrix.fetch_into(entries, places[new], new)
        return entries
