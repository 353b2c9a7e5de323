"""How far a pixel must lie from the background to count as foreground."""

import numpy as np

from fista.core.arrays import Array

_DEVIATIONS = 4
_MEDIAN_OF_HALF_NORMAL = 0.6745
# Compression freezes still areas, so their noise says nothing of ringing and faint shadows.
_LEAST_SHARE_OF_RANGE = 0.08
_SAMPLES = 100_000


def choose_threshold(video: Array, background: Array) -> float:
    """Four deviations of the noise, as the median distance to the background shows it."""
    entries = np.random.default_rng(0).integers(video.size, size=_SAMPLES)
    where = np.unravel_index(np.sort(entries), video.shape)
    sample = video[where].astype(float)
    noise = np.median(np.abs(sample - background[where])) / _MEDIAN_OF_HALF_NORMAL
    darkest, brightest = np.quantile(sample, [0.001, 0.999])
    if darkest == brightest:  # A plain ground, on which anything that moves is tiny.
        darkest, brightest = float(video.min()), float(video.max())
    return float(max(_DEVIATIONS * noise, _LEAST_SHARE_OF_RANGE * (brightest - darkest)))
