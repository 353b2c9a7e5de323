"""A NumPy array. Nothing is ever unpickled."""

from pathlib import Path

import numpy as np

from fista.files.damage import Unsuitable
from fista.files.npy_header import read_header, require_real
from fista.files.pictures.picture import Picture
from fista.files.pictures.reading import Reading

_MOST_CHANNELS = 4


def read(path: Path, reading: Reading) -> Picture:
    """A last axis of up to four entries, after two or three others, holds channels."""
    with path.open("rb") as file:
        shape, _, dtype = read_header(file)
    require_real(dtype)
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
