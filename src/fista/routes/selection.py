"""Chooses the working set: the support, and as many again of the blocks nearest to joining it."""

from collections.abc import Callable

import numpy as np

from fista.core.arrays import Array
from fista.core.partition import Partition

SMALLEST = 64
GROWTH = 2.0


class Selection:
    def __init__(
        self, partition: Partition, scales: Array, prefers_everything: Callable[[int], bool]
    ) -> None:
        self._partition, self._prefers_everything = partition, prefers_everything
        self._inverse_lengths = 1 / np.sqrt(scales)
        #: The blocks, their columns, and where the last set had the columns that come first.
        self.blocks = self.columns = self.kept = np.arange(0)
        #: Whether no block outside the set wanted to move, when that was last checked.
        self.is_settled = False

    def update(self, margins: Array, x: Array) -> bool:
        """Returns whether the set changed. `margins` is overwritten."""
        partition, old = self._partition, self.blocks
        self.is_settled = old.size == partition.count
        if self.is_settled:
            return False
        scores = np.multiply(margins, self._inverse_lengths, out=margins)
        wanting = np.count_nonzero(scores < 0)
        self.is_settled = old.size > 0 and wanting == np.count_nonzero(scores[old] < 0)
        if self.is_settled:
            return False

        active = (partition.means(x != 0) != 0).nonzero()[0]
        width = x.size / partition.count
        size = max(int(GROWTH * active.size), int(SMALLEST / width), active.size + 4)
        chosen = np.arange(partition.count)
        if size < partition.count:
            scores[active] = -np.inf
            chosen = _least(scores, size, wanting)
        if self._prefers_everything(partition.members(chosen).size):
            self.blocks, self.kept, self.is_settled = np.arange(partition.count), old[:0], True
        else:
            is_chosen = np.zeros(partition.count, bool)
            is_chosen[chosen] = True
            stays = is_chosen[old]
            is_chosen[old] = False
            self.blocks = np.concatenate([old[stays], is_chosen.nonzero()[0]])
            is_chosen[old] = stays
            self.kept = partition.repeat(is_chosen, old).nonzero()[0]
        self.columns = partition.members(self.blocks)
        return True


def _least(scores: Array, count: int, negative: int) -> Array:
    if count < negative < scores.size // 2:
        candidates = (scores < 0).nonzero()[0]
        return candidates[scores[candidates].argpartition(count)[:count]]
    return scores.argpartition(count)[:count]
