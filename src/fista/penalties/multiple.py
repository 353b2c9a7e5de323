"""A penalty times a factor."""

import math
from typing import Any

from fista.core.arrays import Array, scalar
from fista.core.penalty import Norm, can
from fista.penalties.base import BuiltInPenalty


class Multiple(BuiltInPenalty):
    """For a penalty that has no weight of its own to change."""

    def __init__(self, penalty: Any, factor: float) -> None:
        self._penalty, self._factor = penalty, factor
        self.is_exact = getattr(penalty, "is_exact", False)
        self.has_gap = bool(factor) and getattr(penalty, "has_gap", True)
        if can(penalty, Norm) and factor:
            self.dual_norm = self._dual_norm
        if hasattr(penalty, "conjugate"):
            self.conjugate = self._conjugate
        if hasattr(penalty, "free_entries"):
            self.free_entries = penalty.free_entries

    def __repr__(self) -> str:
        return f"{self._factor} * {self._penalty!r}"

    def _value(self, x: Array) -> float:
        value = self._penalty(x)
        return value if value == math.inf else scalar(self._factor) * value

    def _prox(self, x: Array, step: float) -> Array:
        return self._penalty.prox(x, step * self._factor)

    def _roughness(self, x: Array) -> float:
        is_own = isinstance(self._penalty, BuiltInPenalty)
        return scalar(self._factor) * self._penalty._roughness(x) if is_own else 0.0

    def _dual_norm(self, v: Array) -> float:
        return self._penalty.dual_norm(v) / scalar(self._factor)

    def _conjugate(self, v: Array) -> tuple[float, float]:
        factor = scalar(self._factor)
        scale, value = self._penalty.conjugate(v / factor)
        return scale, factor * value
