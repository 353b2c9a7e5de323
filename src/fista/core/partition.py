"""A split of a vector's entries into blocks."""

import numpy as np

from fista.core.arrays import Array


class Partition:
    """Every entry is a block of its own."""

    def __init__(self, count: int) -> None:
        self.count = count

    def means(self, values: Array) -> Array:
        """The mean of each block's values."""
        return values

    def members(self, blocks: Array) -> Array:
        """The entries of these blocks, block after block."""
        return blocks

    def repeat(self, values: Array, blocks: Array) -> Array:
        """The value of each of these blocks, once for each of its members."""
        return values

    def equalise(self, values: Array, blocks: Array) -> Array:
        """The values of these blocks' members, each replaced by the mean of its block."""
        return values

    def any_within(self, flags: Array, blocks: Array) -> Array:
        """For each of these blocks, whether one of its members' flags is set."""
        return flags


class Coupled(Partition):
    """Entries join a working set one by one, but must all take the same step."""

    def equalise(self, values: Array, blocks: Array) -> Array:
        return np.full(values.size, values.mean())


class Groups(Partition):
    """Entry i lies in block `labels[i]`. The labels run from 0 without a gap."""

    def __init__(self, labels: Array) -> None:
        self.labels = labels
        self.sizes = np.bincount(labels)
        self.order = np.argsort(labels, kind="stable")
        self.starts = np.cumsum(self.sizes) - self.sizes
        super().__init__(self.sizes.size)

    def sums(self, values: Array) -> Array:
        return np.bincount(self.labels, values, self.count)

    def means(self, values: Array) -> Array:
        return self.sums(values) / self.sizes

    def members(self, blocks: Array) -> Array:
        sizes = self.sizes[blocks]
        ends = np.cumsum(sizes)
        shifts = np.repeat(self.starts[blocks] - (ends - sizes), sizes)
        return self.order[shifts + np.arange(shifts.size)]

    def repeat(self, values: Array, blocks: Array) -> Array:
        return np.repeat(values, self.sizes[blocks])

    def equalise(self, values: Array, blocks: Array) -> Array:
        return self.repeat(self._sums_within(values, blocks) / self.sizes[blocks], blocks)

    def any_within(self, flags: Array, blocks: Array) -> Array:
        return self._sums_within(flags, blocks) > 0

    def _sums_within(self, values: Array, blocks: Array) -> Array:
        sizes = self.sizes[blocks]
        return np.add.reduceat(values, np.cumsum(sizes) - sizes)
