"""Chooses the working set: the support, and the blocks that press hardest to join it."""

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable, kernel
from fista.core.partition import Partition
from fista.routes.restriction import Restrictor

#: The newcomers of a round may number this share of the support.
_GROWTH = 0.5
#: A block with this much pressure is likely to move soon, so it may join or stay.
NEAR = 0.85


class Selection:
    def __init__(
        self, partition: Partition, restrictor: Restrictor, x: Array, *, generosity: float = 1.0
    ) -> None:
        self._partition, self._restrictor, self._generosity = partition, restrictor, generosity
        self._opening = max(restrictor.opening * partition.count // x.size, 4)
        self.blocks = self.columns = np.arange(0)
        self._kept: Array | None = None
        #: The highest pressure outside the set, before it was last updated. At most 1 is optimal.
        self.outside = np.inf

    @property
    def has_everything(self) -> bool:
        return self.blocks.size == self._partition.count

    def take_few_whole(self) -> bool:
        """Takes every block, if a first set would have room for them all."""
        if self.blocks.size or self._opening < self._partition.count:
            return False
        self.blocks, self._kept = np.arange(self._partition.count), self.blocks
        self.columns, self.outside = self._partition.members(self.blocks), 0.0
        return True

    def take_kept(self) -> Array:
        """Where the set that was last taken had the columns that now come first."""
        kept, self._kept = self._kept, None
        return kept

    def update(self, pressures: Array, x: Array) -> bool:
        """Returns whether the set changed. `pressures` is overwritten."""
        partition, old = self._partition, self.blocks
        if old.size:
            is_active = partition.any_within(x[self.columns] != 0, old)
        elif not x.any():
            is_active = np.zeros(0, bool)
        else:
            # A start that is not zero is taken in whole, and counts as active.
            old = (partition.means(x != 0) != 0).nonzero()[0]
            is_active = np.ones(old.size, bool)
        room = int(self._generosity * max(_GROWTH * np.count_nonzero(is_active), self._opening))
        room = min(room, partition.count)
        blocks, stays, self.outside = choose(pressures, old, is_active, room)
        if self.blocks.size and self.outside <= 1:
            return False
        columns = partition.members(blocks)
        kept = partition.repeat(stays, old).nonzero()[0][: self.columns.size]
        # A set that was never used leaves only what it had from the one before it.
        self._kept = kept if self._kept is None else self._kept[kept[kept < self._kept.size]]
        if self._restrictor.prefers_everything(columns.size):
            blocks = np.arange(partition.count)
            columns = partition.members(blocks)
        self.blocks, self.columns = blocks, columns
        return True


@kernel
def choose(pressures: Array, old: Array, is_active: Array, room: int) -> tuple[Array, Array, float]:
    """The new blocks, which of the old ones stay, and the highest pressure outside the old ones.

    Those that stay come first, in their order. Up to `room` newcomers follow, in ascending order.
    """
    stays, staying = np.zeros(old.size, np.bool_), 0
    for a in range(old.size):
        stays[a] = is_active[a] or pressures[old[a]] > NEAR
        staying += stays[a]
        pressures[old[a]] = -1.0
    # The candidates are thinned to the best whenever they overflow, which raises the bar.
    candidates, count = np.empty(3 * room, np.int64), 0
    bar, highest = NEAR if staying else -1.0, 0.0
    for block in range(pressures.size):
        if pressures[block] > bar:
            highest = max(highest, pressures[block])
            candidates[count], count = block, count + 1
            if count == candidates.size:
                bar, count = _keep_best(pressures, candidates, count, room), room
    if count > room:
        _keep_best(pressures, candidates, count, room)
        count = room
    blocks, place = np.empty(staying + count, np.int64), 0
    for a in range(old.size):
        if stays[a]:
            blocks[place], place = old[a], place + 1
    for a in range(count):
        blocks[place + a] = candidates[a]
    return blocks, stays, highest


@jitable
def _keep_best(pressures: Array, candidates: Array, count: int, room: int) -> float:
    """Moves the `room` best to the front, in their order, and returns the least of them."""
    values = np.empty(count)
    for a in range(count):
        values[a] = pressures[candidates[a]]
    bar = _nth_largest(values, room)
    ties = room
    for a in range(count):
        ties -= values[a] > bar
    place = 0
    for a in range(count):
        pressure = pressures[candidates[a]]
        if pressure > bar or (pressure == bar and ties > 0):
            ties -= pressure == bar
            candidates[place], place = candidates[a], place + 1
    return bar


@jitable
def _nth_largest(values: Array, n: int) -> float:
    """Quickselect without branches, which compiles in a fraction of the time of `np.partition`."""
    low, high = 0, values.size
    while high - low > 1:
        pivot = values[(low + high) // 2]
        above = low
        for a in range(low, high):
            value = values[a]
            values[a], values[above] = values[above], value
            above += value > pivot
        equal = above
        for a in range(above, high):
            value = values[a]
            values[a], values[equal] = values[equal], value
            equal += value == pivot
        if above < n <= equal:
            return float(pivot)
        low, high = (low, above) if n <= above else (equal, high)
    return float(values[low])
