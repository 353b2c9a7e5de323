"""Dual points for problems with entries that cost nothing, but may not be negative."""

from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.loss import Loss
from fista.core.projection import DualProjection, Projected


class OneSidedProjection(DualProjection):
    """Moves θ until Aᵀθ is zero or more on those entries, by zeroing it wherever it is less."""

    def __init__(self, loss: Loss, entries: Array) -> None:
        super().__init__(loss, entries)
        self._last = DualProjection(loss, entries[:0])

    def __call__(self, z: Any, theta: Any, image: Array) -> Projected | None:
        point: Projected | None = Projected(theta, image)
        held = np.zeros(self.entries.size, bool)
        # Zeroing some may turn others negative. The held set only grows, so this ends.
        while point is not None and (below := point.image.flat[self.entries] < 0).any():
            held |= below
            if not np.array_equal(self._last.entries, self.entries[held]):
                self._last = DualProjection(self.loss, self.entries[held])
            point = self._last(z, theta, image)
        return point
