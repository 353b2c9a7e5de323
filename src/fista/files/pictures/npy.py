"""A NumPy array. Nothing is ever unpickled."""

from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from fista.files.pictures.picture import Picture
from fista.files.pictures.reading import Reading, Unsuitable

_MOST_CHANNELS = 4


def read(path: Path, reading: Reading) -> Picture:
    """A last axis of up to four entries, after two or three others, holds channels."""
    with path.open("rb") as file:
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    if dtype.kind not in "biuf":
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} values"
        raise Unsuitable(f"It holds {held}. Save an array of real numbers.")
    has_channels = len(shape) > (3 if reading.stack else 2) and 0 < shape[-1] <= _MOST_CHANNELS
    space = shape[:-1] if has_channels else shape
    if not 1 <= len(space) <= 3:
        raise Unsuitable(
            f"It has shape {shape}. Save one, two or three axes of space, with any colours last."
        )
    reading.require_size(space)
    array = np.load(path, allow_pickle=False)
    if not has_channels:
        return Picture(array)
    return Picture.from_samples(array) if shape[-1] >= 3 else Picture(array, "channels")


def write(path: Path, picture: Picture) -> None:
    with path.open("wb") as file:  # Given a name, NumPy would add .npy to .NPY.
        np.save(file, picture.samples(), allow_pickle=False)
