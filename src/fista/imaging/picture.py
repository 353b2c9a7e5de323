"""A user's image, checked and seen as channels that are restored one at a time."""

import numbers
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_complex
from fista.core.checks import as_array, common_dtype, require_finite
from fista.operators.convolution import as_kernel
from fista.penalties.tv.options import MOST_AXES

# Grey with alpha, and RGBA.
_COUNTS_WITH_ALPHA = (2, 4)


class Picture:
    def __init__(self, image: Any, channel_axis: int | None) -> None:
        self.values = np.asarray(as_array("image", image))
        if is_complex(self.values):
            raise TypeError("image is complex where real numbers are needed. Pass abs(image).")
        is_whole = self.values.dtype.kind != "f"
        self.dtype = np.dtype(np.float32) if is_whole else common_dtype(self.values)
        if not is_whole:
            require_finite("image", self.values)
        self._axis = _checked_axis(channel_axis, self.values.ndim)
        self.shape = self._planes(self.values).shape[1:]
        if not 1 <= len(self.shape) <= MOST_AXES:
            raise ValueError(
                f"image has shape {self.values.shape}, with {len(self.shape)} axes of space where"
                " one, two or three are needed. Name an axis of colours in channel_axis."
            )

    def _planes(self, array: Array) -> Array:
        return array[None] if self._axis is None else np.moveaxis(array, self._axis, 0)

    def channels(self, array: Array) -> list[Array]:
        """Views of the channels of an array shaped like the image, without its alpha."""
        planes = list(self._planes(array))
        has_alpha = len(self.shape) == 2 and len(planes) in _COUNTS_WITH_ALPHA
        return planes[:-1] if has_alpha else planes

    def kernel(self, given: Any) -> Array:
        """The kernel, with the axes of one channel."""
        kernel = as_kernel(given)
        if kernel.ndim == self.values.ndim and len(self._planes(kernel)) == 1:
            kernel = self._planes(kernel)[0]
        if kernel.ndim != len(self.shape):
            cure = "Give the kernel as many, with length 1 on those that are not blurred"
            if self._axis is None and kernel.ndim == len(self.shape) - 1:
                cure += ", or pass channel_axis=-1 for a colour picture"
            raise ValueError(
                f"kernel has shape {kernel.shape}, but the image has {len(self.shape)} axes of"
                f" space, {self.shape}. {cure}."
            )
        return kernel


def _checked_axis(axis: Any, ndim: int) -> int | None:
    if axis is None:
        return None
    if isinstance(axis, bool) or not isinstance(axis, numbers.Integral):
        raise TypeError(f"channel_axis must be a whole number or None, not {axis!r}.")
    if not -ndim <= int(axis) < ndim:
        raise ValueError(
            f"channel_axis is {axis} but the image has {ndim} axes. Pass -1 if colours come last."
        )
    return int(axis)
