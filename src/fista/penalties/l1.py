"""The ℓ1 norm, which makes entries zero."""

import math
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array, Shape, is_complex, is_numpy, namespace
from fista.core.face import Face, blank_face
from fista.core.jit import jitable
from fista.core.partition import Partition
from fista.penalties.base import BuiltInPenalty, Weights, as_point, shrinkage


@jitable
def soft_threshold(x: Array, threshold: Any) -> Array:
    """For real NumPy arrays, and for numbers inside a kernel."""
    return x - np.minimum(np.maximum(x, -threshold), threshold)


@jitable
class CompiledL1(NamedTuple):
    weights: Array

    def prox_into(self, v: Array, steps: Array, out: Array) -> None:
        weights = self.weights
        for j in range(v.size):
            out[j] = soft_threshold(v[j], steps[j] * weights[j])

    def value(self, x: Array) -> float:
        weights, value = self.weights, 0.0
        for j in range(x.size):
            value += weights[j] * abs(x[j]) if x[j] != 0 else 0.0
        return value

    def face(self, x: Array) -> Face:
        weights, count = self.weights, 0
        for j in range(x.size):
            count += x[j] != 0 or weights[j] == 0
        face, c = blank_face(count, count, count), 0
        for j in range(x.size):
            if x[j] != 0 or weights[j] == 0:
                sign = math.copysign(1.0, x[j]) if weights[j] > 0 else 0.0
                face.entries[c], face.position[c], face.slope[c] = j, x[j], sign * weights[j]
                face.walls.side[c], face.walls.upper[c] = sign, c
                c += 1
        return face

    def add_curvature(self, face: Face, hessian: Array) -> None:
        return


class L1(BuiltInPenalty):
    """Σ weightⱼ·|xⱼ|, with one weight or one for each entry. Weights may be zero or infinite.

    >>> L1(1.0).prox([3.0, -0.5], step=1.0)
    array([2., 0.])
    """

    def __init__(self, weight: Any) -> None:
        self._weights = Weights(weight)
        #: The weight, if there is one for all entries and it is neither zero nor infinite.
        self.plain_weight = self._weights.plain

    def __repr__(self) -> str:
        return f"L1({self._weights})"

    def _value(self, x: Array) -> float:
        return self._weights.weighted_sum(self._magnitudes(x))

    def _prox(self, x: Array, step: float) -> Array:
        self._require_shape(tuple(x.shape))
        thresholds = self._weights.times(step, x)
        if is_numpy(x) and not is_complex(x):
            return soft_threshold(x, thresholds)
        return x * shrinkage(namespace(x).abs(x), thresholds)

    def dual_norm(self, v: Any) -> float:
        """The largest |vⱼ|/weightⱼ."""
        return self._weights.largest_ratio(self._magnitudes(as_point(v)))

    def _magnitudes(self, x: Array) -> Array:
        self._require_shape(tuple(x.shape))
        return namespace(x).abs(x)

    def _require_shape(self, shape: Shape) -> None:
        own = self._weights.shape
        if own not in ((), shape) and not (
            len(own) == len(shape) and all(a in (1, b) for a, b in zip(own, shape, strict=True))
        ):
            raise ValueError(
                f"weight has shape {own} but the unknown has shape {shape}."
                " Give one weight, or one per entry."
            )

    def free_entries(self, shape: Shape) -> Array:
        weights = self._weights
        return np.flatnonzero(weights.each(shape) == 0 if weights.has_zero else ())

    def face(self, x: Array) -> Face:
        return CompiledL1(self._weights.each(x.shape)).face(x.reshape(-1))

    def partition(self, size: int) -> Partition:
        return Partition(size)

    def pressures(self, gradient: Array) -> Array:
        return self._weights.ratios(np.abs(gradient))

    def restrict(self, blocks: Array) -> "L1":
        values = self._weights.values
        return (
            self if values.size == 1 and not values.ndim else L1(values.take(blocks, mode="clip"))
        )

    def compiled(self, size: int) -> CompiledL1:
        return CompiledL1(self._weights.each((size,)))
