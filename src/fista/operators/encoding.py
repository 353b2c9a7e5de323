"""Coil maps, a Fourier transform and sampling, fused into one operator, as MRI needs them.

Each coil passes through all three while it is in the cache, and the coils share the cores. A
centred transform's shifts become factors of an array that is multiplied anyway.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_numpy
from fista.core.threads import in_slabs
from fista.operators.constant import Constant
from fista.operators.diagonal import Diagonal
from fista.operators.fourier import FFT
from fista.operators.mask import Mask
from fista.operators.shaped import Shaped, added, as_complex

# Small coils are taken together, up to this many entries.
_BATCH = 1 << 16


def fused(factors: Sequence[Any]) -> Shaped | None:
    """Their product, if they are [Mask or Diagonal @] FFT @ Diagonal on coils of NumPy's."""
    kinds = [type(factor) for factor in factors]
    if kinds not in ([FFT, Diagonal], [Diagonal, FFT, Diagonal], [Mask, FFT, Diagonal]):
        return None
    *sampling, transform, coils = factors
    shape = transform.input_shape
    suits = shape == coils.output_shape and shape[1:] == coils.input_shape
    for part in sampling:
        keeps_coils = part._leading == shape[:1] if kinds[0] is Mask else part.output_shape == shape
        suits = suits and keeps_coils and part.input_shape == shape
    is_numpy_only = all(part._held.is_numpy for part in (*sampling, coils))
    return Encoding(factors) if suits and is_numpy_only and 0 not in transform._axes else None


class Encoding(Shaped):
    def __init__(self, factors: Sequence[Any]) -> None:
        self._factors = tuple(factors)
        *sampling, transform, self._coils = factors
        super().__init__(self._coils.input_shape, factors[0].output_shape)
        self._axes, self._kept = transform._axes, None
        before, after = transform._phases()
        if sampling and isinstance(sampling[0], Mask):
            self._kept = sampling[0]._held.beside(after)
            after = np.broadcast_to(after, (1, *self.input_shape)).reshape(1, -1)[:, self._kept]
        elif sampling:
            after = after * sampling[0]._held.beside(after)
        self._before, self._after, self._undo_before, self._undo_after = (
            Constant("The diagonal", values, values)
            for values in (before[0], after, before[0].conj(), after.conj())
        )

    def _forward(self, x: Array) -> Array:
        if not is_numpy(x):
            return reduce(lambda x, part: part._forward(x), reversed(self._factors), x)
        from scipy.fft import fftn

        x = as_complex(x)
        x, maps = x * self._before.like(x), self._for_coils(self._coils._held, x)
        after = np.broadcast_to(self._after.like(x), self.output_shape)
        out = np.empty(self.output_shape, x.dtype)

        def encode(coils: slice) -> None:
            spectra = fftn(maps[coils] * x, axes=self._axes, norm="ortho", overwrite_x=True)
            if self._kept is not None:
                spectra = spectra.reshape(len(spectra), -1).take(self._kept, axis=1)
            np.multiply(spectra, after[coils], out=out[coils])

        self._by_coils(lambda batches: list(map(encode, batches)))
        return out

    def _adjoint(self, theta: Array) -> Array:
        if not is_numpy(theta):
            return reduce(lambda theta, part: part._adjoint(theta), self._factors, theta)
        from scipy.fft import ifftn

        theta = as_complex(theta)
        maps = self._for_coils(self._coils._conjugates, theta)
        after = np.broadcast_to(self._undo_after.like(theta), self.output_shape)

        def decode(coils: slice) -> Array:
            spectra = theta[coils] * after[coils]
            if self._kept is not None:
                full = np.zeros((len(spectra), math.prod(self.input_shape)), theta.dtype)
                full[:, self._kept] = spectra
                spectra = full.reshape(-1, *self.input_shape)
            views = ifftn(spectra, axes=self._axes, norm="ortho", overwrite_x=True)
            views *= maps[coils]
            return views[0] if len(views) == 1 else views.sum(axis=0)

        sums = self._by_coils(lambda batches: reduce(added, map(decode, batches)))
        return reduce(added, sums) * self._undo_before.like(theta)

    def _for_coils(self, maps: Constant, like: Array) -> Array:
        return np.broadcast_to(maps.like(like), self._coils.output_shape)

    def _by_coils(self, job: Callable[[list[slice]], Any]) -> list[Any]:
        """The job's result for each thread's batches of coils."""
        count, pixels = self.output_shape[0], math.prod(self.input_shape)
        size = max(_BATCH // pixels, 1)

        def share(first: int, end: int) -> Any:
            return job([slice(c, min(c + size, end)) for c in range(first, end, size)])

        # A transform touches each entry several times.
        return in_slabs(share, count, 4 * count * pixels)
