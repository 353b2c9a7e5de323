"""A positive model's penalty, where some weights are zero."""

from typing import Any

import numpy as np

from fista.core.arrays import Array, Shape
from fista.penalties.base import BuiltInPenalty


class PartlyFree(BuiltInPenalty):
    """Names the entries that only their sign holds, which a gap and λmax both need."""

    has_gap = False

    def __init__(self, penalty: Any, entries: Array) -> None:
        self._penalty, self.one_sided_entries = penalty, entries
        self.dual_norm = penalty.dual_norm
        if hasattr(penalty, "conjugate"):
            self.conjugate = penalty.conjugate

    def __repr__(self) -> str:
        return repr(self._penalty)

    def _value(self, x: Array) -> float:
        return float(self._penalty(x))

    def _prox(self, x: Array, step: float) -> Array:
        return self._penalty.prox(x, step)

    def free_entries(self, shape: Shape) -> Array:
        return np.asarray(self.one_sided_entries)

    def scaled(self, factor: float) -> "PartlyFree":
        return PartlyFree(self._penalty.scaled(factor), self.one_sided_entries)
