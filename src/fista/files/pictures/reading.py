"""What the readers share: the user's options, and the limit on size."""

import math
from dataclasses import dataclass

from fista.files.damage import Unsuitable
from fista.files.limits import DEFAULT_LIMITS, Limits
from fista.files.options import Report


@dataclass(frozen=True, kw_only=True)
class Reading:
    report: Report
    limits: Limits = DEFAULT_LIMITS
    #: Read a TIFF or .npy array of three axes as a grey stack, even if it looks like colour.
    stack: bool = False

    def require_size(self, shape: tuple[int, ...]) -> None:
        """Call it with the header's shape, before any pixel is decoded."""
        count = math.prod(shape)
        if count == 0:
            raise Unsuitable(f"It has no pixels (shape {shape}). Give another file.")
        self.limits.require("pixels", count, "It has {} pixels", "Crop it")
