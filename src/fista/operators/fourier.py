"""The discrete Fourier transform."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_numpy, namespace
from fista.core.threads import threads_for
from fista.operators.matrix_free import as_shape
from fista.operators.shaped import Shaped, as_complex


class FFT(Shaped):
    """The unitary Fourier transform, `fftn(x, norm="ortho")`. Its adjoint is its inverse.

    >>> FFT(4)([1, 1, 1, 1]).real
    array([2., 0., 0., 0.])

    Args:
        input_shape: The shape of x.
        axes: The axes to transform; all by default.
        centered: Whether the origins of space and of frequency are at index n // 2, as is usual
            in MRI, and not at 0.
    """

    def __init__(
        self,
        input_shape: int | Sequence[int],
        *,
        axes: int | Sequence[int] | None = None,
        centered: bool = False,
    ) -> None:
        shape = as_shape("input_shape", input_shape)
        super().__init__(shape, shape)
        self._axes, self._centered = _as_axes(axes, len(shape)), centered

    def _forward(self, x: Array) -> Array:
        return self._transform("fftn", x)

    def _adjoint(self, theta: Array) -> Array:
        return self._transform("ifftn", theta)

    def _transform(self, name: str, x: Array) -> Array:
        options: dict[str, Any] = {"axes": self._axes, "norm": "ortho"}
        if is_numpy(x):
            from scipy import fft

            options |= {"workers": threads_for(x.size), "overwrite_x": self._centered}
        else:
            fft, x = namespace(x).fft, as_complex(x)
        if self._centered:
            x = fft.ifftshift(x, axes=self._axes)
        x = getattr(fft, name)(x, **options)
        return fft.fftshift(x, axes=self._axes) if self._centered else x

    def _phases(self) -> tuple[Array, Array]:
        """The factors with which the transform is after · fftn(before · x), without a shift."""
        before = after = np.ones((1,) * len(self.input_shape), complex)
        for axis in self._axes if self._centered else ():
            n = self.input_shape[axis]
            places = np.arange(n).reshape(-1, *[1] * (before.ndim - 1 - axis))
            # Whole turns are taken off exactly.
            before = before * np.exp(2j * np.pi * (n // 2 * places % n) / n)
            after = after * np.exp(2j * np.pi * (n // 2 * (places - n // 2) % n) / n)
        return before, after


def _as_axes(axes: Any, ndim: int) -> tuple[int, ...]:
    if axes is None:
        return tuple(range(ndim))
    given = list(axes) if hasattr(axes, "__iter__") else [axes]
    if not all(isinstance(axis, numbers.Integral) for axis in given):
        raise TypeError(f"axes must be whole numbers, not {axes!r}.")
    chosen = {int(axis) % ndim for axis in given if -ndim <= axis < ndim}
    if not given or len(chosen) != len(given):
        raise ValueError(f"axes is {axes}. Name one or more of the {ndim} axes, each once.")
    return tuple(sorted(chosen))
