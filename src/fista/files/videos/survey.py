"""A first pass over the frames, which finds every fault before any work is spent on them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fista.files.pictures.picture import Pixels
from fista.files.videos.read import describe


@dataclass(frozen=True)
class Survey:
    count: int
    form: str
    #: The values to show as black and as white, the same for every frame.
    black: float
    white: float

    def shown(self, values: Pixels) -> Pixels:
        floats = values.astype(np.result_type(values, np.float32), copy=False)
        return _bytes((floats - self.black) / (self.white - self.black))

    def shown_signed(self, difference: Pixels) -> Pixels:
        """Zero is mid-grey, and the largest differences that can occur are black and white."""
        return _bytes(0.5 + 0.5 * difference / (self.white - self.black))


def survey(frames: Iterable[Pixels]) -> Survey:
    count, form, low, high = 0, "", np.inf, -np.inf
    for frame in frames:
        count, form = count + 1, describe(frame)
        least, most = (0, 255) if frame.dtype == np.uint8 else (frame.min(), frame.max())
        low, high = min(low, float(least)), max(high, float(most))
    return Survey(count, form, low, high if high > low else low + max(abs(low), 1))


def _bytes(shares: Pixels) -> Pixels:
    return np.rint(255 * np.clip(shares, 0, 1)).astype(np.uint8)
