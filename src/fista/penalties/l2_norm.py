"""The ℓ2 norm, which shortens the whole unknown or makes it zero."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_numpy, namespace, norm, root, scalar, total
from fista.core.checks import beside
from fista.penalties.weighted_norm import WeightedNorm


def length_of(x: Array) -> Any:
    """‖x‖₂, in a form that keeps the precision of x and has a gradient."""
    if is_numpy(x):
        # A pairwise sum, since BLAS's errors add up where entries are equal.
        return math.sqrt(total(np.square(np.abs(x), dtype=np.float64)))
    xp = namespace(x)
    magnitudes = xp.abs(x)
    peak = scalar(xp.max(magnitudes)) or 1.0  # Squares would overflow in single precision.
    return root(xp.sum((magnitudes / peak) ** 2)) * peak


class L2Norm(WeightedNorm):
    """weight·‖x‖₂ over all entries, not squared. For a matrix it is the Frobenius norm.

    >>> L2Norm(2.5).prox([3.0, 4.0], step=1.0)
    array([1.5, 2. ])
    """

    def _value(self, x: Array) -> float:
        return scalar(beside("weight", self._weight, x)) * norm(x)

    def _prox(self, x: Array, step: float) -> Array:
        length, threshold = length_of(x), step * beside("weight", self._weight, x)
        return x * ((length - threshold) / length if length > threshold else float(threshold == 0))

    def _dual_length(self, v: Array) -> float:
        return norm(v)
