"""The background of a stack of frames."""

import numpy as np

from fista.core.arrays import Array
from fista.video.frames import working_dtype


def find_background(video: Array, tol: float | None, progress: bool = False) -> tuple[Array, bool]:
    """The median of each pixel over time, which needs no iteration and so always converges."""
    background = np.empty(video.shape, working_dtype(video))
    background[...] = np.median(video, axis=0)
    return background, True
