"""The simplex: shares that add up to a total."""

from typing import Any

import numpy as np

from fista.core.arrays import Array, device, is_numpy, largest, namespace, size
from fista.core.arrays import total as sum_of
from fista.core.checks import as_parameter, beside, require_positive
from fista.penalties.constraint import Constraint, require_real, rounding


def onto_simplex(v: Array, total: Any) -> Array:
    """max(v − τ, 0), at the level τ that makes it sum to a total above zero."""
    xp, dtype = namespace(v), v.dtype
    if is_numpy(v):  # NumPy's running sums add one by one, which single precision cannot bear.
        v = v.astype(np.float64, copy=False)
    peak = xp.max(v)
    if abs(peak) > 2 * total:  # Else the total would be lost in the rounding of v.
        v = v - peak
    descending = xp.flip(xp.sort(xp.reshape(v, (-1,)), stable=False))
    counts = xp.arange(1, size(v) + 1, dtype=v.dtype, device=device(v))
    excess = v - xp.max((xp.cumulative_sum(descending) - total) / counts)
    shares = xp.where(excess > 0, excess, xp.zeros_like(v))
    return xp.astype(shares * (total / xp.sum(shares)), dtype, copy=False)


class Simplex(Constraint):
    """The constraint x ≥ 0 and Σ xⱼ = total, over all entries of a real x.

    >>> Simplex().prox([1.0, 0.5, -1.0], step=1.0)
    array([0.75, 0.25, 0.  ])
    """

    def __init__(self, total: float = 1) -> None:
        self._total = as_parameter("total", total, require_positive)

    def __repr__(self) -> str:
        return f"Simplex({self._total})"

    def _contains(self, x: Array) -> bool:
        require_real("Simplex", x)
        total = beside("total", self._total, x)
        return bool(namespace(x).all(x >= 0) and abs(sum_of(x) - total) <= rounding(x) * total)

    def _project(self, x: Array) -> Array:
        require_real("Simplex", x)
        return onto_simplex(x, beside("total", self._total, x))

    def conjugate(self, v: Array) -> tuple[float, float]:
        return 1.0, largest(v * beside("total", self._total, v))
