"""One linear inequality."""

from typing import Any

import numpy as np

from fista.core.arrays import Array, copy, inner, is_complex, namespace
from fista.penalties.constant import Constant
from fista.penalties.constraint import Constraint, rounding
from fista.penalties.l2_norm import length_of

# A pass leaves an error of about ε times its input's size, which may dwarf the result's.
_PASSES = 64


class HalfSpace(Constraint):
    """The constraint ⟨normal, x⟩ ≤ bound, with the real part for complex numbers.

    `normal` is one number for each entry, or one for all.

    >>> HalfSpace([1.0, 1.0], 1.0).prox([2.0, 1.0], step=1.0).round(12)
    array([1., 0.])
    """

    def __init__(self, normal: Any, bound: float) -> None:
        self._normal, self._bound = Constant("normal", normal), Constant("bound", bound)
        if not np.any(self._normal.values):
            raise ValueError("normal is zero, so it has no direction. Pass a non-zero one.")
        if self._bound.values.ndim or is_complex(self._bound.values):
            raise TypeError(f"bound must be one real number, not {self._bound}.")

    def __repr__(self) -> str:
        return f"HalfSpace({self._normal}, {self._bound})"

    def _plane(self, x: Array) -> tuple[Array, Array]:
        """The unit normal, and the plane's distance along it."""
        normal = namespace(x).zeros_like(x) + self._normal.across(x)
        length = length_of(normal)
        return normal / length, self._bound.like(x) / length

    def _contains(self, x: Array) -> bool:
        return _is_below(x, *self._plane(x))

    def _project(self, x: Array) -> Array:
        unit, distance = self._plane(x)
        if _height(x, unit) <= distance:
            return copy(x)
        for _ in range(_PASSES):
            x = x - unit * (_height(x, unit) - distance)
            if _is_below(x, unit, distance) and _is_below(x, -unit, -distance):
                break
        return x


def _height(x: Array, unit: Array) -> Array:
    """By a pairwise sum, since BLAS's errors add up where entries are equal."""
    xp = namespace(x)
    return xp.sum(xp.real(xp.conj(unit) * x) if is_complex(x) else unit * x)


def _is_below(x: Array, unit: Array, distance: Array) -> bool:
    xp = namespace(x)
    return bool(_height(x, unit) - distance <= rounding(x) * inner(xp.abs(unit), xp.abs(x)))
