"""What every source of frames gives."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from fista.files.pictures.picture import Pixels

#: Each frame with the name that a message should give it.
NamedFrames = Generator[tuple[str, Pixels], None, None]


@dataclass(frozen=True)
class Playback:
    #: Frames per second.
    rate: Fraction = Fraction(25)
    #: A pixel's width over its height.
    pixel_aspect: Fraction = Fraction(1)


@dataclass(frozen=True)
class Clip:
    #: From a start up to a stop, or to the end for None. Each call reads the source anew.
    frames: Callable[[int, int | None], NamedFrames]
    files: tuple[Path, ...]
    playback: Playback = Playback()
    #: What the user should know about how it is read.
    notes: tuple[str, ...] = ()
    #: How many frames it declares; 0 if it does not say.
    length: int = 0
