"""A NumPy array. Nothing is ever unpickled."""

from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from fista.files.pictures.picture import Picture
from fista.files.pictures.reading import Reading, Unsuitable

_MOST_CHANNELS = 4


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the dtype."""
    first_version = npy.read_magic(file) == (1, 0)
    return (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)


def require_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        held = "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} values"
        raise Unsuitable(f"It holds {held}. Save one array of real numbers.")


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
