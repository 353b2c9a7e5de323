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


class Runs(Partition):
    """Blocks of `width` neighbouring entries."""

    def __init__(self, count: int, width: int) -> None:
        self.count, self.width = count, width

    def means(self, values: Array) -> Array:
        return values.reshape(-1, self.width) @ np.full(self.width, 1 / self.width)

    def members(self, blocks: Array) -> Array:
        return (blocks[:, None] * self.width + np.arange(self.width)).reshape(-1)

    def repeat(self, values: Array, blocks: Array) -> Array:
        return values.repeat(self.width)

    def equalise(self, values: Array, blocks: Array) -> Array:
        return self.means(values).repeat(self.width)

    def any_within(self, flags: Array, blocks: Array) -> Array:
        return self.means(flags) > 0

    def layout(self) -> tuple[Array, Array]:
        """Where each block starts and the last one ends, and the entries in that order."""
        entries = self.count * self.width
        return np.arange(0, entries + 1, self.width), np.arange(entries)


def numbered(labels: Array) -> Array:
    """A vector of labels as 0, 1, 2, … in their sorted order."""
    if labels.dtype.kind == "i" and labels.size and labels[0] == 0:
        rises = labels[1:] - labels[:-1]
        if not (rises >> 1).any():  # Every rise is 0 or 1, which spares a sort.
            return labels.astype(np.intp)
    return np.unique(labels, return_inverse=True)[1]


class Groups(Partition):
    """Entry i lies in block `labels[i]`. The labels run from 0 without a gap."""

    def __init__(self, labels: Array) -> None:
        self.labels = labels
        self.sizes = np.bincount(labels)
        self.order = labels.argsort(kind="stable")
        self.starts = self.sizes.cumsum() - self.sizes
        super().__init__(self.sizes.size)

    def layout(self) -> tuple[Array, Array]:
        return np.append(self.starts, self.labels.size), self.order

    def sums(self, values: Array) -> Array:
        return np.bincount(self.labels, values, self.count)

    def means(self, values: Array) -> Array:
        return self.sums(values) / self.sizes

    def members(self, blocks: Array) -> Array:
        sizes = self.sizes[blocks]
        ends = sizes.cumsum()
        shifts = (self.starts[blocks] - (ends - sizes)).repeat(sizes)
        return self.order[shifts + np.arange(shifts.size)]

    def repeat(self, values: Array, blocks: Array) -> Array:
        return values.repeat(self.sizes[blocks])

    def equalise(self, values: Array, blocks: Array) -> Array:
        return self.repeat(self._sums_within(values, blocks) / self.sizes[blocks], blocks)

    def any_within(self, flags: Array, blocks: Array) -> Array:
        return self._sums_within(flags, blocks) > 0

    def _sums_within(self, values: Array, blocks: Array) -> Array:
        sizes = self.sizes[blocks]
        return np.add.reduceat(values, sizes.cumsum() - sizes)
