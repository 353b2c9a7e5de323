"""The highway clip of CDnet 2014 (Wang, Jodoin, Porikli, Konrad, Benezeth and Ishwar)."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.data import SHARED_DATA

FILE = SHARED_DATA / "video" / "highway.npz"
# Shadows (50) count as background. Outlines (170) and what lies outside the road (85) do not count.
FOREGROUND, BACKGROUND = 255, (0, 50)


def load(file: Path = FILE) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """The grey frames and their public labels, both 200 × 240 × 320."""
    with np.load(file) as arrays:
        return arrays["frames"], arrays["masks"]


def f_measure(mask: NDArray[np.bool_], labels: NDArray[np.uint8]) -> float:
    """The harmonic mean of precision and recall, over the scored pixels of all frames."""
    mask = np.asarray(mask, bool)
    moving = labels == FOREGROUND
    found = np.count_nonzero(mask & moving)
    false_alarms = np.count_nonzero(mask & np.isin(labels, BACKGROUND))
    return 2 * found / (found + false_alarms + np.count_nonzero(moving))
