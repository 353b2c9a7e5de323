"""A blur kernel, from a picture file or from a Gaussian's width."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fista.files.pictures.picture import extent
from fista.files.pictures.read import read_picture
from fista.files.pictures.reading import Reading

_SUM_TOLERANCE = 1e-6
_GAUSSIAN_REACH = 4


def read_kernel(path: Path, reading: Reading, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A kernel that sums to 1, with an axis for each of the picture's `shape`."""
    dimensions = len(shape)
    picture = read_picture(path, replace(reading, stack=dimensions == 3))
    if len(picture.shape) > dimensions:
        raise ValueError(
            f"{path}: The kernel is {extent(picture.shape)}, but the picture is {dimensions}-D. "
            f"Give a {dimensions}-D kernel."
        )
    kernel, notes = picture.pixels.astype(np.float64), []
    if picture.kind != "grey":
        if np.ptp(kernel, axis=-1).any():
            notes.append("The kernel's channels differ, so their mean is used for all.")
        kernel = kernel.mean(axis=-1)
    if picture.alpha is not None and np.ptp(picture.alpha) > 0:
        notes.append("The kernel's transparent parts count as black.")
        kernel *= picture.alpha / picture.alpha.max()
    total = float(kernel.sum())
    if not kernel.any():
        raise ValueError(f"{path}: The kernel is all zero. Give the blur as light on black.")
    if not _SUM_TOLERANCE * np.abs(kernel).sum() < total < math.inf:
        raise ValueError(
            f"{path}: The kernel's values cancel or are negative (the sum is {total:.6g}), so it "
            "is not a blur. Give a kernel with a positive sum."
        )
    if abs(total - 1) > _SUM_TOLERANCE:
        notes.append(f"The kernel sums to {total:.7g}, so it is normalised to sum to 1.")
    if kernel.ndim < dimensions:
        part = "row" if kernel.ndim == 1 else "slice"
        notes.append(f"The kernel is {kernel.ndim}-D, so it blurs each {part} by itself.")
    kernel = kernel.reshape((1,) * (dimensions - kernel.ndim) + kernel.shape)
    if kernel.size > math.prod(shape):
        notes.append("The kernel is larger than the picture. Check that the two are not swapped.")
    for note in notes:
        reading.report(f"{path}: {note}")
    return kernel / total


def gaussian_kernel(sigmas: tuple[float, ...], shape: tuple[int, ...]) -> NDArray[np.float64]:
    """The kernel of `scipy.ndimage.gaussian_filter`, for a picture of this shape."""
    kernel = np.ones(())
    for sigma, length in zip(sigmas, shape, strict=True):
        if 1 < length < sigma:
            raise ValueError(
                f"--gaussian {sigma:g} is wider than the picture ({extent(shape)}). "
                "Give the deviation in pixels."
            )
        radius = int(_GAUSSIAN_REACH * sigma + 0.5) if length > 1 else 0
        profile = np.exp(-0.5 * (np.arange(-radius, radius + 1) / (sigma or 1.0)) ** 2)
        kernel = np.multiply.outer(kernel, profile / profile.sum())
    return kernel
