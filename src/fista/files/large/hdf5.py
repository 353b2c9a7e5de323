"""The datasets of an HDF5 file, by their paths within it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fista.files.damage import damaged, decoding
from fista.files.extras import optional_module
from fista.files.isolation import isolated
from fista.files.large.stored import Stored, regular_edges
from fista.files.matrices.variables import Variable, Variables
from fista.files.npy_header import flaw_of

h5py = optional_module("h5py", "hdf5", "An HDF5 file")


class Hdf5:
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self.variables: Variables = isolated("HDF5", path.stat().st_size, _variables, path)

    def open(self, name: str, memory: float) -> Stored:
        with decoding("HDF5"), h5py.File(self._path, "r") as file:
            dataset = file[name]
            shape: Any = (*dataset.shape, 1)[:2]
            grain: Any = (*(dataset.chunks or (1,)), 1)[:2]
            return Stored(_Dataset(self._path, name, shape, dataset.dtype, grain), memory)


def _variables(path: Path) -> Variables:
    found = {}

    def note(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset):
            is_elsewhere = node.external or node.is_virtual
            flaw = "links to other files, which are not followed" if is_elsewhere else ""
            found[name] = Variable(node.shape or (), flaw or flaw_of(node.dtype))

    with h5py.File(path, "r") as file:
        file.visititems(note)  # It follows no link to another file.
    return found


@dataclass(frozen=True)
class _Dataset:
    path: Path
    name: str
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    #: The shape of a chunk, which is read in full or not at all.
    grain: tuple[int, int]

    def edges(self, entries: int) -> tuple[list[int], list[int]]:
        return regular_edges(self.shape, self.grain, entries)

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        with h5py.File(self.path, "r") as file:
            try:
                dataset = file[self.name]
                return dataset[rows, columns] if dataset.ndim == 2 else dataset[rows][:, None]
            except (KeyError, OSError, RuntimeError) as error:
                raise damaged("HDF5", str(error)) from error

    def direct(self) -> Any:
        dataset = h5py.File(self.path, "r")[self.name]  # The file closes with its last dataset.
        return dataset if dataset.ndim == 2 else None
