"""Total variation, which makes a signal or a picture piecewise constant."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, inner, is_complex, is_numpy, total
from fista.core.checks import require_nonnegative
from fista.penalties.base import BuiltInPenalty, as_point
from fista.penalties.tv import differences as grid
from fista.penalties.tv import options


class TotalVariation(BuiltInPenalty):
    """weight·Σ‖(Dx)ⱼ‖ over the pixels j, in the ℓ1 norm, or in ℓ2 if `isotropic`.

    D takes forward differences along `axes` (all by default, three at most), divides them by
    `spacing` and stops at the border. Outside `bounds` = (lower, upper) the penalty is infinite.

    >>> TotalVariation(1.0).prox([0.0, 0.0, 5.0, 5.0], step=1.0).round(6)
    array([0.5, 0.5, 4.5, 4.5])
    """

    def __init__(
        self,
        weight: float,
        *,
        isotropic: bool = False,
        axes: Any = None,
        spacing: Any = None,
        bounds: Any = None,
        solver: str = "auto",
    ) -> None:
        self.weight = require_nonnegative("weight", weight)
        self.isotropic = bool(isotropic)
        self.bounds = options.checked_bounds(bounds)
        self._axes = options.checked_axes(axes)
        self._spacing = options.checked_spacing(spacing)
        self._solver = options.checked_solver(solver, self.isotropic)

    def __repr__(self) -> str:
        given = {"isotropic": self.isotropic, "axes": self._axes, "spacing": self._spacing}
        given |= {"bounds": self.bounds, "solver": self._solver != "auto" and self._solver}
        shown = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        return f"TotalVariation({self.weight}{shown})"

    def scales(self, ndim: int) -> tuple[float, ...]:
        """1/spacing for each axis of the unknown, and 0 for one that is not differenced."""
        axes = self._axes or tuple(range(ndim))
        if not 1 <= len(axes) <= options.MOST_AXES:
            raise ValueError(
                f"The unknown has {ndim} dimensions, and total variation runs along one, two or"
                " three. Name them in axes."
            )
        if not all(-ndim <= a < ndim for a in axes) or len({a % ndim for a in axes}) < len(axes):
            raise ValueError(
                f"axes is {axes} but the unknown has {ndim} dimensions. Name each axis once."
            )
        spacing = 1.0 if self._spacing is None else self._spacing
        distances = (spacing,) * len(axes) if isinstance(spacing, float) else spacing
        if len(distances) != len(axes):
            raise ValueError(
                f"spacing has {len(distances)} entries for {len(axes)} differenced axes."
                " Give one number, or one for each."
            )
        scales = {a % ndim: 1 / distance for a, distance in zip(axes, distances, strict=True)}
        return tuple(scales.get(axis, 0.0) for axis in range(ndim))

    def differences(self, x: Any) -> Array:
        """The field Dx, of shape (differenced axes, *x.shape), zero on each axis's last slice."""
        x = _as_real(x)
        return grid.differences(x, self.scales(x.ndim))

    def differences_adjoint(self, field: Any) -> Array:
        """Dᵀfield."""
        field = _as_real(field)
        return grid.differences_adjoint(field, self.scales(field.ndim - 1))

    def field_norm(self, field: Any) -> float:
        """The largest |entry|, or if isotropic the largest length at a pixel."""
        field = _as_real(field)
        if self.isotropic:
            return float(self._lengths(field).max())
        return float(max(field.max(), -field.min()))

    def null_part(self, v: Any) -> Array:
        """The part of v that D maps to zero: its mean over the differenced axes."""
        v = _as_real(v)
        return grid.null_part(v, self.scales(v.ndim))

    def lift(self, v: Any) -> Array:
        """The least field with Dᵀfield = v − null_part(v)."""
        v = _as_real(v)
        return grid.lift(v, self.scales(v.ndim))

    def _lengths(self, field: Array) -> Array:
        if self.isotropic:
            return np.sqrt(np.einsum("a...,a...->...", field, field))
        return np.abs(field)

    def _value(self, x: Array) -> float:
        x = _as_real(x)
        if self.bounds and not self.bounds[0] <= x.min() <= x.max() <= self.bounds[1]:
            return math.inf
        return self.weight * total(self._lengths(self.differences(x)))

    def _prox(self, x: Array, step: float) -> Array:
        x = _as_real(x)
        return self.prox_within(x, step, math.sqrt(epsilon(x)) * step * self(self._clip(x)))[0]

    def _clip(self, x: Array) -> Array:
        return np.clip(x, *self.bounds) if self.bounds else x

    def prox_within(
        self, v: Any, step: float, tolerance: float, field: Array = None
    ) -> tuple[Array, float, Array]:
        """The prox x to within a duality gap of `tolerance`, that gap, and the dual field."""
        v = _as_real(v)
        scales, strength = self.scales(v.ndim), float(step * self.weight)
        p = np.zeros_like(self.differences(v)) if field is None else field.astype(v.dtype)
        if not strength:
            return self._clip(v.copy()), 0.0, p
        rate, q, k = 1 / (4 * strength * sum(s * s for s in scales)), p, 0
        while True:
            if k % 10 == 0:
                x = self._clip(v - strength * self.differences_adjoint(p))
                slopes = self.differences(x)
                variation = total(self._lengths(slopes))
                error = max(strength * (variation - inner(slopes, p)), 0.0)
                if error <= max(tolerance, 50 * epsilon(v) * strength * variation) or k >= 3000:
                    return x, error, p
            q = q + rate * self.differences(self._clip(v - strength * self.differences_adjoint(q)))
            q /= np.maximum(self._lengths(q), 1)
            p, q, k = q, q + k / (k + 4) * (q - p), k + 1


def _as_real(x: Any) -> Array:
    x = as_point(x)
    if not is_numpy(x):
        raise TypeError(
            f"TotalVariation needs NumPy arrays, not {type(x).__module__} ones. Convert the data."
        )
    if is_complex(x):
        raise TypeError(
            "TotalVariation needs real numbers. Put the real and imaginary parts along an axis."
        )
    return x
