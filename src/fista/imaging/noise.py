"""The level of white noise in a picture, from the fine detail of its flattest blocks."""

import math
from collections.abc import Sequence

import numpy as np

from fista.core.arrays import Array
from fista.imaging.tiles import tiles

_BLOCK_SIDES = {1: 16, 2: 8, 3: 4}
_FLAT_SHARE = 0.25
_LEAST_BLOCKS = 16
# As shares of the picture's range: the coarsest step between values that is taken for rounding
# rather than for content, and the least noise that any picture is taken to have.
_COARSEST_STEP, _LEAST_NOISE = 1 / 64, 1e-4


def block_noise(channels: Sequence[Array], *, brightness: float | None = None) -> float:
    """The noise's deviation. With a `brightness`, that of photon counts where they are so bright.

    Noise in the coarse and the fine half of a block's cosine transform is independent, so choosing
    flat blocks by the first does not bias what the second shows.
    """
    shape = channels[0].shape
    side = _BLOCK_SIDES[max(sum(n > 1 for n in shape), 1)]
    blocks = tiles(channels, [side] * len(shape), overlap=2)
    coarse, fine = _energies(blocks)
    blocks = blocks.reshape(len(blocks), -1)
    if brightness is not None:
        means = blocks.mean(axis=1)
        usable, scale = means > 0, means / brightness
    else:
        usable, scale = _unclipped(blocks), np.ones(len(blocks))
    if not usable.any():
        return 0.0
    coarse, fine = coarse[usable] / scale[usable], fine[usable] / scale[usable]
    share = min(max(_FLAT_SHARE, _LEAST_BLOCKS / coarse.size), 1)
    flat = coarse <= np.quantile(coarse, share) * 1.0001  # Ties stay together in any units.
    return math.sqrt(fine[flat].mean())


def _energies(blocks: Array) -> tuple[Array, Array]:
    """The mean square of each block's coarse coefficients, less its mean, and of its fine ones."""
    from scipy import fft

    sides = blocks.shape[1:]
    squares = fft.dctn(blocks, axes=range(1, blocks.ndim), norm="ortho") ** 2
    frequency = sum(np.ix_(*(np.arange(n) / n for n in sides)))
    order = np.argsort(frequency, axis=None, kind="stable")[1:]
    coarse, fine = np.split(squares.reshape(len(blocks), -1)[:, order], [order.size // 2], axis=1)
    return coarse.sum(axis=1) / max(coarse.shape[1], 1), fine.sum(axis=1) / max(fine.shape[1], 1)


def _unclipped(blocks: Array) -> Array:
    """Saturation and plain frames hide the noise, so other blocks serve if there are enough."""
    lows, highs = blocks.min(axis=1), blocks.max(axis=1)
    inside = (lows < highs) & (lows > lows.min()) & (highs < highs.max())
    return inside if inside.sum() >= _LEAST_BLOCKS else np.ones_like(inside)


def rounding_noise(values: Array) -> float:
    """The step is read from the values, not the dtype, so that a picture's units do not matter."""
    levels = np.unique(values)
    span = float(levels[-1] - levels[0])
    step = float(np.diff(levels).min(initial=_COARSEST_STEP * span))
    return max(step / math.sqrt(12), _LEAST_NOISE * span)
