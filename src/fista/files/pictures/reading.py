"""What the readers share: the user's options, the limit on size, and damage as one message."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from logging.handlers import BufferingHandler

from fista.files.options import Report

#: Above the 200 megapixels of the largest camera sensors in common use.
MAX_PIXELS = 250_000_000


class Unsuitable(ValueError):
    """A sound file that we cannot use, as opposed to a damaged one."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    report: Report
    max_pixels: int = MAX_PIXELS
    #: Read a TIFF or .npy array of three axes as a grey stack, even if it looks like colour.
    stack: bool = False

    def require_size(self, shape: tuple[int, ...]) -> None:
        """Call it with the header's shape, before any pixel is decoded."""
        count = math.prod(shape)
        if count == 0:
            raise Unsuitable(f"It has no pixels (shape {shape}). Give another file.")
        if count > self.max_pixels:
            raise Unsuitable(
                f"It has {count:,} pixels, and the limit is {self.max_pixels:,}. "
                f"Crop it, or pass --max-pixels {count} if there is memory for it."
            )


@contextmanager
def decoding(name: str) -> Iterator[list[logging.LogRecord]]:
    """Turn a decoder's failure into a message, and collect its log instead of printing it."""
    log = BufferingHandler(capacity=2**62)
    loggers = [logging.getLogger(library) for library in ("imagecodecs", "tifffile", "PIL")]
    for logger in loggers:
        logger.addHandler(log)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield log.buffer
    except (Unsuitable, MemoryError):
        raise
    except Exception as error:  # Decoders raise every kind of error on broken bytes.
        cause = str(error).strip(" .")[:120] or type(error).__name__
        raise ValueError(
            f"The {name} file is damaged or cut short ({cause}). Save or copy it again."
        ) from error
    finally:
        for logger in loggers:
            logger.removeHandler(log)
