"""Over-relaxed ADMM for a convolution and total variation, with each x step exact by FFT.

Every split is held as one sum s of its value and its scaled dual variable. Dx is always split
off. So is Kx, unless the loss is plain least squares on a periodic picture, and x, under bounds.
"""

import copy
import math
from functools import partial
from typing import Any

import numpy as np

from fista.core.arrays import Array, DType, norm
from fista.core.threads import in_slabs, threads_for
from fista.routes.splitting_kernels import reflect, relax

_RELAXATION = 1.8
# ρ is tuned so that the differences are this many times as long as their scaled dual.
_BALANCE = 1.7
# The data's ρ, as a share of the geometric mean of the differences' ρ and the loss's curvature.
_DATA_SHARE = 0.4
_BOUND_SHARE = 0.5
# The share of ρ at which the dual variables settle far sooner than x does.
_DUAL_SHARE = 0.005


class Admm:
    def __init__(self, loss: Any, penalty: Any, x: Array, dtype: DType) -> None:
        from scipy import fft

        self._loss, self._penalty, self._fft = loss, penalty, fft
        blur = loss.source
        is_periodic = blur.boundary == "periodic"
        self.splits_data = not (is_periodic and getattr(loss, "is_plain", False))
        self._grid = tuple(n if is_periodic else fft.next_fast_len(n, real=True) for n in x.shape)
        self._unknown = tuple(slice(n) for n in x.shape)
        self._observed = tuple(slice(n) for n in blur.output_shape)
        self._extent = np.array((1,) * (3 - x.ndim) + x.shape)
        self._workers = threads_for(x.size)
        scales = np.array(penalty.scales(x.ndim))
        self._axes, self._scales = scales.nonzero()[0] + 3 - x.ndim, scales[scales > 0]
        self._stiffness = float(np.mean(self._scales**2))

        padding = [(0, length - n) for length, n in zip(self._grid, x.shape, strict=True)]
        self.x: Array = np.pad(x, padding, "edge").astype(dtype, copy=False)
        self._sums: Array = np.zeros((self._axes.size, *self._solid(self.x).shape), dtype)
        self._duals: Array = np.zeros_like(self._sums)
        self._boxed = None if penalty.bounds is None else self.x.copy()
        self._blurred: Array = None
        self.use_precision(dtype)
        if self.splits_data:
            self._blurred = self._inverse(self._transform(self.x) * self._spectrum)
        self._relax(1.0, 0.0 if not penalty.isotropic else float(np.finfo(dtype).tiny))
        # The first threshold is the typical difference, or a share of the data if x is flat.
        typical = norm(self._sums) or norm(loss.y) / 10 / math.sqrt(self._gain) or 1.0
        self.rho = self._data_rho = self._bound_rho = 0.0
        self._set_rho(penalty.weight * math.sqrt(self._sums.size) / typical)
        self._relax(0.0, penalty.weight / self.rho)

    def use_precision(self, dtype: DType) -> None:
        loss = self._loss
        self._spectrum = loss.source.spectrum(self._grid, dtype)
        self._gain = float(np.max(np.abs(self._spectrum))) ** 2 or 1.0
        self.x, self._sums, self._duals, self._boxed, self._blurred = (
            None if part is None else part.astype(dtype, copy=False)
            for part in (self.x, self._sums, self._duals, self._boxed, self._blurred)
        )
        self._right = np.empty(self._grid, dtype)
        self._inverse_curvature: Array = None
        self._data: Array = None

    def _solid(self, array: Array) -> Array:
        return array.reshape((1,) * (3 - array.ndim) + array.shape)

    def _transform(self, array: Array) -> Array:
        return self._fft.rfftn(array, workers=self._workers)

    def _inverse(self, spectrum: Array) -> Array:
        """The spectrum is overwritten. Two calls spare the copy that `irfftn` would make."""
        fft, workers = self._fft, self._workers
        if spectrum.ndim > 1:
            axes = range(spectrum.ndim - 1)
            spectrum = fft.ifftn(spectrum, axes=axes, workers=workers, overwrite_x=True)
        return fft.irfft(spectrum, self._grid[-1], workers=workers)

    def _by_rows(self, job: Any, *arguments: Any) -> None:
        rows = self.x.size // self._grid[-1]
        in_slabs(partial(job, *arguments), rows, self.x.size)

    def _relax(self, relaxation: float, radius: float) -> None:
        dtype = self.x.dtype
        self._by_rows(
            relax,
            *(self._solid(self.x), self._sums, self._duals),
            *(self._axes, self._scales.astype(dtype), self._extent),
            *(np.array([relaxation, radius], dtype), self._penalty.isotropic),
        )

    def rebalance(self) -> None:
        """Moves ρ towards the value at which neither half of the split lags behind the other."""
        dual, values = norm(self._duals), norm(self._within(self._sums - self._duals))
        factor = min(max(_BALANCE * dual / values, 0.25), 4.0) if dual and values else 1.0
        if dual and not values:
            factor = 4.0
        wish = 0.0
        if self._boxed is not None:
            inside = self._clip(self._boxed)
            push, spread = norm(self._boxed - inside), norm(inside - inside.mean())
            wish = self._bound_rho * min(2 * _BALANCE * push / spread, 4.0) if spread else 0.0
        if wish or not 0.9 < factor < 1.1:
            self._set_rho(self.rho * factor, wish)

    def _within(self, field: Array) -> Array:
        """Zeroes the differences that cost nothing."""
        for c, axis in enumerate(self._axes):
            for other, n in enumerate(self._extent):
                np.moveaxis(field[c], other, 0)[n - (other == axis) :] = 0
        return field

    @property
    def stiffest(self) -> float:
        """About the loss's largest curvature in x."""
        return self._curvature * self._gain

    @property
    def _curvature(self) -> float:
        loss = self._loss
        return loss.typical_curvature * (1 if loss.weights is None else float(loss.weights.mean()))

    def _set_rho(self, rho: float, least_bound_rho: float = 0.0) -> None:
        """Keeps each split's value and true dual variable, and rescales the sums."""
        # A flat answer asks for an endless ρ, which must not freeze the other parts.
        curvature, stiffest = self._curvature, self.stiffest
        rho = min(rho, stiffest * max(self._grid) ** 2 / self._stiffness)
        data_rho = curvature * min(_DATA_SHARE * math.sqrt(rho * self._stiffness / stiffest), 1.0)
        bound_rho = min(max(_BOUND_SHARE * rho * self._stiffness, least_bound_rho), stiffest)
        if self.rho:
            self._rescale_duals(self.rho / rho)
            if self._boxed is not None:
                push = self._boxed - self._clip(self._boxed)
                self._boxed += (self._bound_rho / bound_rho - 1) * push
            if self.splits_data:
                seen = self._blurred[self._observed]
                seen += (self._data_rho / data_rho - 1) * (seen - self._fitted())
        self.rho, self._data_rho, self._inverse_curvature = rho, data_rho, None
        self._bound_rho = bound_rho

    def _rescale_duals(self, ratio: float) -> None:
        self._sums += (ratio - 1) * self._duals
        self._duals *= ratio

    def dual_twin(self) -> "Admm":
        """A copy whose steps sharpen the dual point, and so the gap, at the expense of x."""
        self._inverse_curvature = self._data = None  # Spares memory; the next step remakes them.
        twin = copy.copy(self)
        twin._sums, twin._duals, twin._boxed, twin._blurred = (
            copy.copy(part) for part in (self._sums, self._duals, self._boxed, self._blurred)
        )
        twin._rescale_duals(1 / _DUAL_SHARE)
        twin.rho *= _DUAL_SHARE
        return twin

    def _prepare(self) -> None:
        """The x step is X = F(right)·inverse_curvature + data, all divided by ρ."""
        dtype, grid = self.x.dtype, self._grid
        share = (self._data_rho if self.splits_data else 1.0) / self.rho
        curvature: Array = share * np.abs(self._spectrum) ** 2
        for axis, scale in zip(self._axes + len(grid) - 3, self._scales, strict=True):
            count = grid[axis] // 2 + 1 if axis == len(grid) - 1 else grid[axis]
            waves = (2 * scale * np.sin(np.pi * np.arange(count) / grid[axis])) ** 2
            curvature = curvature + waves.reshape(-1, *(1,) * (len(grid) - 1 - axis)).astype(dtype)
        curvature = curvature + self._bound_rho / self.rho * (self._boxed is not None)
        # What neither the blur nor the differences see is left at zero.
        is_seen = curvature > np.finfo(dtype).eps ** 2 * min(share * self._gain, self._stiffness)
        self._inverse_curvature = (is_seen / np.where(is_seen, curvature, 1)).astype(dtype)
        self._data = np.conj(self._spectrum) * (share * self._inverse_curvature)
        if self.splits_data:
            self._data = self._data.astype(np.result_type(dtype, np.complex64), copy=False)
        else:
            data = self._data * self._transform(self._loss.y.astype(dtype, copy=False))
            self._data = data.astype(np.result_type(dtype, np.complex64), copy=False)

    def _clip(self, values: Array) -> Array:
        return np.clip(values, *self._penalty.bounds)

    def _fitted(self) -> Array:
        return self._loss.outer_prox(self._blurred[self._observed], 1 / self._data_rho)

    def advance(self) -> None:
        if self._inverse_curvature is None:
            self._prepare()
        right, scales = self._right, self._scales.astype(self.x.dtype)
        self._by_rows(reflect, self._sums, self._duals, self._axes, scales, self._solid(right))
        if self._boxed is not None:
            inside = self._clip(self._boxed)
            right += (self._bound_rho / self.rho) * (2 * inside - self._boxed)
        spectrum = self._transform(right)
        spectrum *= self._inverse_curvature
        if self.splits_data:
            # Where nothing was observed, the fitted value is the sum itself.
            pull = self._fitted() - self._blurred[self._observed]
            np.copyto(right, self._blurred)
            right[self._observed] += 2 * pull
            data = self._transform(right)
            spectrum += np.multiply(data, self._data, out=data)
            blurred = self._inverse(np.multiply(spectrum, self._spectrum, out=data))
            blurred -= self._blurred
            blurred[self._observed] -= pull
            blurred *= _RELAXATION
            self._blurred += blurred
        else:
            spectrum += self._data
        self.x = self._inverse(spectrum)
        if self._boxed is not None:
            self._boxed += _RELAXATION * (self.x - inside)
        self._relax(_RELAXATION, self._penalty.weight / self.rho)

    def point(self, dtype: DType) -> Array:
        """A feasible x, which lies exactly on a bound wherever that bound pushes."""
        x = self.x[self._unknown].astype(dtype, order="C")
        if self._boxed is None:
            return x
        boxed = self._boxed[self._unknown].astype(dtype, copy=False)
        inside = self._clip(boxed)
        return np.where(inside == boxed, self._clip(x), inside)

    def field(self, dtype: DType) -> Array:
        duals = self._duals.reshape(-1, *self._grid)[(slice(None), *self._unknown)]
        return np.multiply(duals, self.rho / self._penalty.weight, dtype=dtype, order="C")

    def slope(self, dtype: DType) -> Array | None:
        """The data's dual variable, if they are split off."""
        if not self.splits_data:
            return None
        excess = self._blurred[self._observed] - self._fitted()
        return (excess * self._data_rho).astype(dtype, copy=False)
