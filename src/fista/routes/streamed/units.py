"""Chooses the columns of A to work on. A unit is a run of columns that can only join together."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, Shape
from fista.core.penalty import Separable
from fista.penalties.base import BuiltInPenalty

#: A unit with this much pressure may well move before the next check.
NEAR = 0.75


class OutgrownError(Exception):
    """The columns that the solution needs do not fit in the memory."""


class Units:
    """The penalty's blocks or, where each entry of a matrix unknown is a block, its rows."""

    def __init__(self, penalty: Separable, shape: Shape) -> None:
        self._shape, self._tasks, size = shape, math.prod(shape[1:]), math.prod(shape)
        self._partition = partition = penalty.flattened(shape).partition(size)
        blocks = np.arange(partition.count)
        members = partition.members(blocks)
        self._are_rows = self._tasks > 1 and partition.count == size
        owners: Array = np.empty(size, np.int64)
        owners[members] = (
            members // self._tasks if self._are_rows else partition.repeat(blocks, blocks)
        )
        owners = owners.reshape(-1, self._tasks)
        #: False if a group holds only a part of a row of the unknown.
        self.are_whole = bool((owners == owners[:, :1]).all()) and (
            not self._are_rows or np.array_equal(members, blocks)
        )
        self._owners = owners[:, 0]

    def _blocks(self, units: Array) -> Array:
        if not self._are_rows:
            return units
        return (units[:, None] * self._tasks + np.arange(self._tasks)).reshape(-1)

    def columns(self, units: Array) -> Array:
        return self._partition.members(self._blocks(units))[:: self._tasks] // self._tasks

    def totals(self, values: Array) -> Array:
        """Each unit's sum of its columns' values."""
        return np.bincount(self._owners, values)

    def active(self, x: Array) -> Array:
        return self.totals(x.reshape(len(x), -1).any(axis=1)) > 0

    def pressures(self, penalty: Separable, gradient: Array) -> Array:
        with np.errstate(all="ignore"):
            pressures = penalty.flattened(self._shape).pressures(gradient.reshape(-1))
        pressures = np.nan_to_num(pressures, nan=1.0)
        return pressures.reshape(-1, self._tasks).max(axis=1) if self._are_rows else pressures

    def restrict(self, penalty: Separable, units: Array) -> Any:
        local = penalty.flattened(self._shape).restrict(self._blocks(units))
        return local if len(self._shape) == 1 else OnMatrix(local)


def choose(pressures: Array, is_active: Array, costs: Array, room: int, budget: float) -> Array:
    """The active units, and up to `room` of those that press hardest, within the budget."""
    budget -= costs[is_active].sum()
    candidates = np.flatnonzero((pressures > NEAR) & ~is_active)
    candidates = candidates[np.argsort(-pressures[candidates], kind="stable")[:room]]
    admitted = candidates[np.cumsum(costs[candidates]) <= budget]
    # With room for only a trickle of newcomers, a plain descent takes fewer passes.
    pressing = np.count_nonzero(pressures[candidates] > 1)
    if budget < 0 or admitted.size < min(pressing, 1 + np.count_nonzero(is_active) // 8):
        raise OutgrownError
    return np.sort(np.concatenate([np.flatnonzero(is_active), admitted]))


class OnMatrix(BuiltInPenalty):
    """A penalty on a vector, applied to the entries of a matrix."""

    def __init__(self, flat: Any) -> None:
        self._flat = flat
        if hasattr(flat, "conjugate"):
            self.conjugate = lambda v: flat.conjugate(v.reshape(-1))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._flat, name)

    def _value(self, x: Array) -> float:
        return self._flat(x.reshape(-1))

    def _prox(self, x: Array, step: float) -> Array:
        return self._flat.prox(x.reshape(-1), step).reshape(x.shape)

    def dual_norm(self, v: Array) -> float:
        return self._flat.dual_norm(v.reshape(-1))

    def flattened(self, shape: Shape) -> Any:
        return self._flat

    def free_entries(self, shape: Shape) -> Array:
        has_free = hasattr(self._flat, "free_entries")
        return self._flat.free_entries((math.prod(shape),)) if has_free else np.arange(0)
