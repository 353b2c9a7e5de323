"""The ℓ2 norm, which shortens the whole unknown or makes it zero."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, Shape, is_numpy, namespace, norm, root, scalar, total
from fista.core.checks import as_parameter, beside, require_nonnegative
from fista.penalties.base import BuiltInPenalty, as_point


def length_of(x: Array) -> Any:
    """‖x‖₂, in a form that keeps the precision of x and has a gradient."""
    if is_numpy(x):
        # A pairwise sum, since BLAS's errors add up where entries are equal.
        return math.sqrt(total(np.square(np.abs(x), dtype=np.float64)))
    xp = namespace(x)
    magnitudes = xp.abs(x)
    peak = scalar(xp.max(magnitudes)) or 1.0  # Squares would overflow in single precision.
    return root(xp.sum((magnitudes / peak) ** 2)) * peak


class L2Norm(BuiltInPenalty):
    """weight·‖x‖₂ over all entries, not squared. For a matrix it is the Frobenius norm.

    >>> L2Norm(2.5).prox([3.0, 4.0], step=1.0)
    array([1.5, 2. ])
    """

    def __init__(self, weight: float) -> None:
        self._weight = as_parameter("weight", weight, require_nonnegative)

    def __repr__(self) -> str:
        return f"L2Norm({self._weight})"

    def _value(self, x: Array) -> float:
        return beside("weight", self._weight, x) * norm(x)

    def _prox(self, x: Array, step: float) -> Array:
        length, threshold = length_of(x), step * beside("weight", self._weight, x)
        return x * ((length - threshold) / length if length > threshold else float(threshold == 0))

    def dual_norm(self, v: Any) -> float:
        """‖v‖₂/weight."""
        length, weight = norm(as_point(v)), scalar(self._weight)
        return length / weight if weight else (math.inf if length else 0.0)

    def free_entries(self, shape: Shape) -> Array:
        return np.arange(0 if self._weight else math.prod(shape))

    def scaled(self, factor: float) -> "L2Norm":
        return L2Norm(self._weight * factor)
