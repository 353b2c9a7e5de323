"""From one frame's difference to a clean mask. Every length is a share of the frame's size."""

import math
from functools import reduce

import numpy as np

from fista.core.arrays import Array

# Radii as shares of √(height·width), and an area as a share of the frame's.
_SPECK_RADIUS, _CRACK_RADIUS, _LARGEST_HOLE = 1 / 160, 1 / 100, 1 / 100


def foreground_mask(difference: Array, threshold: float) -> Array:
    """Where any colour differs by more than the threshold, without specks, cracks and holes."""
    mask = np.abs(difference) > threshold
    if mask.ndim == 3:
        mask = reduce(np.logical_or, np.moveaxis(mask, -1, 0))
    side = math.sqrt(mask.size)
    mask = _majority(mask, round(_SPECK_RADIUS * side))
    mask = _close(mask, round(_CRACK_RADIUS * side))
    return _fill_holes(mask, _LARGEST_HOLE * mask.size)


def _over_squares(combine: np.ufunc, values: Array, radius: int) -> Array:
    """Combine the values in each square that fits. Shifted slices far outrun SciPy's filters."""
    for _ in range(2):
        length = len(values) - 2 * radius
        total = values[:length].copy(order="K")
        for shift in range(1, 2 * radius + 1):
            combine(total, values[shift : shift + length], out=total)
        values = total.T
    return values


def _majority(mask: Array, radius: int) -> Array:
    area = (2 * radius + 1) ** 2
    votes = np.pad(mask, radius, mode="symmetric").astype(np.min_scalar_type(area))
    return _over_squares(np.add, votes, radius) > area // 2


def _close(mask: Array, radius: int) -> Array:
    grown = _over_squares(np.logical_or, np.pad(mask, 2 * radius), radius)
    return _over_squares(np.logical_and, grown, radius)


def _fill_holes(mask: Array, largest: float) -> Array:
    from scipy import ndimage

    regions, count = ndimage.label(np.pad(~mask, 1, constant_values=True))
    if count == 1:
        return mask
    regions = regions[1:-1, 1:-1]
    enclosed = regions > 1  # The first region is the one that reaches the border.
    holes = regions[enclosed]
    filled = mask.copy()
    filled[enclosed] = np.bincount(holes)[holes] <= largest
    return filled
