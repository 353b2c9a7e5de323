"""Total variation, which makes a signal or a picture piecewise constant."""

import copy
import math
import sys
import warnings
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_complex, is_numpy
from fista.core.checks import require_nonnegative
from fista.core.solution import ConvergenceWarning
from fista.penalties.base import BuiltInPenalty, as_point
from fista.penalties.tv import differences as grid
from fista.penalties.tv import norms, options
from fista.penalties.tv.certificate import Certificate
from fista.penalties.tv.dual import Target
from fista.penalties.tv.prox import solve_prox

# The relative gaps of `prox`, by precision and isotropy. Isotropic gaps fall ever more slowly.
_PROX_GAPS = {("f", False): 1e-8, ("f", True): 2e-6, ("d", False): 1e-15, ("d", True): 1e-8}


class TotalVariation(BuiltInPenalty):
    """weight·Σ‖(Dx)ⱼ‖ over the pixels j, in the ℓ1 norm, or in ℓ2 if `isotropic`.

    D takes forward differences along `axes` (all by default, three at most), divides them by
    `spacing` and stops at the border. Outside `bounds` = (lower, upper) the penalty is infinite.

    >>> TotalVariation(1.0).prox([0.0, 0.0, 5.0, 5.0], step=1.0).round(6)
    array([0.5, 0.5, 4.5, 4.5])
    """

    is_exact = False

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
        given: dict[str, Any] = {"isotropic": self.isotropic, "axes": self._axes}
        given |= {
            "spacing": self._spacing,
            "bounds": self.bounds,
            "solver": self._solver != "auto" and self._solver,
        }
        shown = "".join(f", {name}={value!r}" for name, value in given.items() if value)
        return f"TotalVariation({self.weight}{shown})"

    def scaled(self, factor: float) -> "TotalVariation":
        scaled = copy.copy(self)
        scaled.weight *= factor
        return scaled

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
            return norms.largest_length(field)
        return float(max(field.max(), -field.min()))

    def null_part(self, v: Any) -> Array:
        """The part of v that D maps to zero: its mean over the differenced axes."""
        v = _as_real(v)
        return grid.null_part(v, self.scales(v.ndim))

    def lift(self, v: Any) -> Array:
        """The least field with Dᵀfield = v − null_part(v)."""
        v = _as_real(v)
        return grid.lift(v, self.scales(v.ndim))

    def _value(self, x: Array) -> float:
        x = _as_real(x)
        lower, upper = self._bounds_in(x)
        if self.bounds and not lower <= x.min() <= x.max() <= upper:
            return math.inf
        return self.weight * norms.variation(x, self.scales(x.ndim), self.isotropic)

    def _prox(self, x: Array, step: float) -> Array:
        x = _as_real(x)
        target = Target(0.0, _PROX_GAPS[x.dtype.char, self.isotropic])
        result, certificate, _ = self._solve(x, step, target, None)
        if certificate.exhausted:
            warnings.warn(
                "The total variation prox ran out of sweeps at a relative gap of"
                f" {certificate.gap / certificate.objective:.1e}. Call prox_within to choose"
                " the tolerance.",
                ConvergenceWarning,
                stacklevel=3,
            )
        return result

    def prox_within(
        self, v: Any, step: float, tolerance: float, field: Array = None
    ) -> tuple[Array, float, Array]:
        """An x near the minimum of ½‖x − v‖² + step·penalty(x), its duality gap, and its field.

        The gap is at most `tolerance`, unless v's precision or 200,000 sweeps allow no better.
        The field has a `field_norm` of 1 at most, and x ≈ clip(v − step·weight·Dᵀfield). Pass it
        back as `field` to start a similar problem from it.
        """
        if not tolerance >= 0:
            raise ValueError(f"tolerance is {tolerance}. Pass a number that is zero or more.")
        x, certificate, field = self._solve(_as_real(v), step, Target(float(tolerance)), field)
        return x, certificate.gap, field

    def _solve(
        self, v: Array, step: float, target: Target, field: Array
    ) -> tuple[Array, Certificate, Array]:
        scales, bounds = self.scales(v.ndim), self._bounds_in(v)
        shape = (len(grid.differenced(scales)), *v.shape)
        if field is not None and np.shape(field) != shape:
            raise ValueError(
                f"field has shape {np.shape(field)} where {shape} is needed."
                " Pass the field of an earlier call on this shape, or None."
            )
        strength = require_nonnegative("step", step) * self.weight
        if strength * min(filter(None, scales)) < sys.float_info.min:
            return np.clip(v, *bounds), Certificate(0.0, math.nan), np.zeros(shape, v.dtype)
        capacities = tuple(strength * scale for scale in scales)
        return solve_prox(v, capacities, bounds, self.isotropic, self._solver, target, field)

    def _bounds_in(self, x: Array) -> tuple[float, float]:
        """The bounds, rounded to x's precision."""
        with np.errstate(over="ignore"):
            lower, upper = np.array(self.bounds or (-math.inf, math.inf), x.dtype).tolist()
        return lower, upper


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
    if not x.size:
        raise ValueError(f"The array is empty (shape {x.shape}). Pass at least one value.")
    return x
