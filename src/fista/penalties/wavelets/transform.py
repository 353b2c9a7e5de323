"""The wavelet transform of a real array, with the coarsest band in the first corner."""

from fista.core.arrays import Array, is_numpy, namespace
from fista.penalties.wavelets.stage import apply, plan


def analyse(x: Array, wavelet: str, levels: int, axes: tuple[int, ...]) -> Array:
    for axis in axes:
        x = apply(plan(wavelet, x.shape[axis], inverse=False), x, axis)
    if levels == 1:
        return x
    return _with_corner(x, analyse(x[_corner(x, axes)], wavelet, levels - 1, axes), axes)


def synthesise(bands: Array, wavelet: str, levels: int, axes: tuple[int, ...]) -> Array:
    """The inverse and adjoint of `analyse`. It may overwrite the bands."""
    if levels > 1:
        coarse = synthesise(bands[_corner(bands, axes)], wavelet, levels - 1, axes)
        bands = _with_corner(bands, coarse, axes)
    for axis in axes:
        bands = apply(plan(wavelet, bands.shape[axis], inverse=True), bands, axis)
    return bands


def _corner(x: Array, axes: tuple[int, ...]) -> tuple[slice, ...]:
    return tuple(slice((n + 1) // 2 if axis in axes else n) for axis, n in enumerate(x.shape))


def _with_corner(x: Array, corner: Array, axes: tuple[int, ...]) -> Array:
    if is_numpy(x):
        x[_corner(x, axes)] = corner
        return x
    for axis in axes:
        beside = [slice(n) for n in corner.shape]
        beside[axis] = slice(corner.shape[axis], None)
        corner = namespace(x).concat([corner, x[tuple(beside)]], axis=axis)
    return corner
