"""The forward differences D, on the axes whose scale is not zero."""

from collections.abc import Iterator

import numpy as np

from fista.core.arrays import Array
from fista.core.threads import threads_for

Scales = tuple[float, ...]


def differenced(scales: Scales) -> tuple[int, ...]:
    return tuple(axis for axis, scale in enumerate(scales) if scale)


def along(axis: int, part: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, part)


def _edges(scales: Scales) -> Iterator[tuple[float, tuple[slice, ...], tuple[slice, ...]]]:
    """For each differenced axis, its scale and the two ends of its edges."""
    for axis in differenced(scales):
        yield scales[axis], along(axis, slice(-1)), along(axis, slice(1, None))


def differences(x: Array, scales: Scales) -> Array:
    field = np.zeros((len(differenced(scales)), *x.shape), x.dtype)
    for part, (scale, tails, heads) in zip(field, _edges(scales), strict=True):
        np.subtract(x[heads], x[tails], out=part[tails])
        if scale != 1:
            part *= scale
    return field


def differences_adjoint(field: Array, scales: Scales) -> Array:
    result = np.zeros(field.shape[1:], field.dtype)
    for part, (scale, tails, heads) in zip(field, _edges(scales), strict=True):
        flow = part[tails] if scale == 1 else scale * part[tails]
        result[tails] -= flow
        result[heads] += flow
    return result


def null_part(v: Array, scales: Scales) -> Array:
    return v.mean(differenced(scales), np.float64, keepdims=True).astype(v.dtype)


def lift(v: Array, scales: Scales) -> Array:
    """D(DᵀD)⁺v. The cosine transform makes DᵀD diagonal."""
    from scipy import fft

    axes, workers = differenced(scales), threads_for(v.size)
    spectrum = fft.dctn(v - null_part(v, scales), axes=axes, workers=workers, overwrite_x=True)
    eigenvalues = np.zeros((1,) * v.ndim, v.dtype)
    for axis in axes:
        n = v.shape[axis]
        own = (2 * scales[axis] * np.sin(np.arange(n) * (np.pi / (2 * n)))) ** 2
        eigenvalues = eigenvalues + own.astype(v.dtype).reshape(n, *[1] * (v.ndim - 1 - axis))
    eigenvalues.flat[0] = np.inf
    spectrum /= eigenvalues
    del eigenvalues
    return differences(fft.idctn(spectrum, axes=axes, workers=workers, overwrite_x=True), scales)
