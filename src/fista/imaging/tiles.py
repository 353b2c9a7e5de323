"""A sample of a picture in equal tiles, so that its statistics cost the same at any size."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fista.core.arrays import Array

_SAMPLE = 1 << 20


def tiles(channels: Sequence[Array], sides: Sequence[int], *, overlap: int = 1) -> Array:
    """Evenly spread tiles of each channel, stacked on a first axis, in double precision.

    With room in the sample, a pixel lies in about `overlap` tiles along each axis.
    """
    shape = channels[0].shape
    sides = np.minimum(sides, shape).tolist()
    room = np.subtract(shape, sides)
    counts = 1 + overlap * room // sides
    while counts.prod() > max(_SAMPLE // (len(channels) * math.prod(sides)), 1):
        counts[counts.argmax()] = 0.9 * counts.max()
    corners = np.ix_(*map(_spread, room, counts))
    cut = [sliding_window_view(channel, sides)[corners] for channel in channels]
    return np.array(cut, np.float64).reshape(-1, *sides)


def _spread(room: int, count: int) -> Array:
    return ((np.arange(count) + 0.5) * (room + 1) / count).astype(int)
