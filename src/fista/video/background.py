"""The background of a stack of frames: a still picture, plus a low-rank change to it."""

import numpy as np

from fista.core.arrays import Array
from fista.pursuit.decomposition import pcp
from fista.video.frames import channels, working_dtype
from fista.video.threshold import choose_threshold

DEFAULT_TOL = 1e-2


def find_background(video: Array, tol: float | None, progress: bool = False) -> tuple[Array, bool]:
    """The background, and whether the pursuit of every colour converged."""
    background = video.astype(working_dtype(video), order="C")
    # Successive frames show the noise whatever the light does. The pursuit's own default is
    # smaller, and spends many steps on ranks of flicker that are too faint to reach the mask.
    weight = choose_threshold(background[1:], background[:-1]) / 2
    if not weight:
        return background, True
    tol = DEFAULT_TOL if tol is None else tol
    converged = [_pursue(channel, weight, tol, progress) for channel in channels(background)]
    return background, all(converged)


def _pursue(channel: Array, weight: float, tol: float, progress: bool) -> bool:
    """Overwrite one colour's frames with their background."""
    frames = np.ascontiguousarray(channel)
    # Without this the nuclear norm would darken the scene, by an amount that depends on its zero.
    still = _median_frame(frames)
    frames -= still
    parts = pcp(frames.reshape(len(frames), -1).T, weight, tol=tol, progress=progress)
    np.add(parts.low_rank.T.reshape(frames.shape), still, out=channel)
    return parts.solution.converged


def _median_frame(frames: Array) -> Array:
    """Sorting one row of pixels at a time stays in the cache, and far outruns `np.median`."""
    median = np.empty_like(frames[0])
    for row in range(len(median)):
        histories = frames[:, row].T.copy()
        histories.sort()
        median[row] = histories[:, len(frames) // 2]
    return median
