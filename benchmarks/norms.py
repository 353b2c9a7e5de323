"""The three norms in plain NumPy. They share no code with the library that they judge."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class L1:
    def __call__(self, x: Vector) -> float:
        return float(np.abs(x).sum())

    def dual(self, x: Vector) -> float:
        return float(np.abs(x).max())

    def prox(self, x: Vector, threshold: float) -> Vector:
        return x - x.clip(-threshold, threshold)


@dataclass(frozen=True)
class GroupL2:
    """The sum of the lengths of consecutive blocks of `size` entries."""

    size: int

    def __call__(self, x: Vector) -> float:
        return float(self._lengths(x).sum())

    def dual(self, x: Vector) -> float:
        return float(self._lengths(x).max())

    def prox(self, x: Vector, threshold: float) -> Vector:
        return x * np.repeat(1 - threshold / np.maximum(self._lengths(x), threshold), self.size)

    def _lengths(self, x: Vector) -> Vector:
        blocks = x.reshape(-1, self.size)
        return np.sqrt(np.einsum("ij,ij->i", blocks, blocks))


@dataclass(frozen=True)
class LInf:
    def __call__(self, x: Vector) -> float:
        return L1().dual(x)

    def dual(self, x: Vector) -> float:
        return L1()(x)

    def prox(self, x: Vector, threshold: float) -> Vector:
        sums_of_largest = np.sort(np.abs(x))[::-1].cumsum()
        level = max(((sums_of_largest - threshold) / np.arange(1, x.size + 1)).max(), 0.0)
        return x.clip(-level, level)


Norm = L1 | GroupL2 | LInf
