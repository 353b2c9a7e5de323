"""An array of any shape as one flat line, so that one loop serves every choice of axes."""

import math
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array, DType, Shape
from fista.core.jit import jitable
from fista.penalties.tv.differences import Scales, along, differenced

_CACHE_LINE = 64

# Numba tests a signed index for being negative, which keeps a loop from vectorising.
index: Any = np.uint64


@jitable
def has_edge(bits: int, a: int) -> bool:
    return np.uint8(bits & (1 << a)) != np.uint8(0)


@jitable
def clip(value: Any, lower: Any, upper: Any) -> Any:
    """NaN stays NaN."""
    value = lower if value < lower else value
    return upper if value > upper else value


class Lattice(NamedTuple):
    """Along the a-th differenced axis, pixel j has the neighbour j + strides[a] if bit a of
    edges[j] is set."""

    strides: tuple[int, ...]
    edges: Array
    #: The longest stride. Flat fields have this many zeros before them, and pictures after.
    reach: int

    @classmethod
    def of(cls, shape: Shape, scales: Scales) -> "Lattice":
        axes = differenced(scales)
        edges = np.full(shape, (1 << len(axes)) - 1, np.uint8)
        for bit, axis in enumerate(axes):
            edges[along(axis, slice(-1, None))] -= 1 << bit
        strides = tuple(math.prod(shape[a + 1 :]) if shape[a] > 1 else 0 for a in axes)
        return cls(strides, edges.reshape(-1), max(strides))

    def picture(self, dtype: DType) -> Array:
        """Room for the pixels. The padding lets a loop read a neighbour that is not there."""
        picture = _aligned(self.edges.size + self.reach, dtype, 0)
        picture[self.edges.size :] = 0
        return picture

    def field(self, dtype: DType, values: Array = 0) -> Array:
        """The components end to end. Each ends in zeros, which pad the next."""
        field = _aligned(self.reach + len(self.strides) * self.edges.size, dtype, self.reach)
        field[: self.reach] = 0
        field[self.reach :] = np.reshape(values, -1)
        return field


def _aligned(length: int, dtype: DType, first: int) -> Array:
    """An empty array whose entry `first` starts a cache line."""
    room = np.empty(length + _CACHE_LINE, dtype)
    skip = -(room.ctypes.data // room.itemsize + first) % (_CACHE_LINE // room.itemsize)
    return room[skip : skip + length]
