"""The ℓ1 norm, which makes entries zero."""

import math
from collections.abc import Callable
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
def times(values: Array, factor: float) -> Array:
    """A loop compiles much sooner than an array expression."""
    products = np.empty(values.size)
    for j in range(values.size):
        products[j] = values[j] * factor
    return products


@jitable
class CompiledL1(NamedTuple):
    weights: Array
    #: The weights of ½x², or an empty array.
    ridge: Array
    #: The least that an entry may be: 0 or −∞.
    floor: float

    def prox_into(self, v: Array, steps: Array, out: Array) -> None:
        weights, ridge, floor = self
        for j in range(v.size):
            out[j] = max(soft_threshold(v[j], steps[j] * weights[j]), floor)
        for j in range(ridge.size):
            out[j] /= 1 + steps[j] * ridge[j]

    def value(self, x: Array) -> float:
        (weights, ridge, floor), value = self, 0.0
        for j in range(x.size):
            value += (weights[j] * abs(x[j]) if x[j] >= floor else math.inf) if x[j] != 0 else 0.0
        for j in range(ridge.size):
            value += ridge[j] * x[j] * x[j] / 2
        return value

    def scaled(self, factor: float) -> "CompiledL1":
        return CompiledL1(times(self.weights, factor), times(self.ridge, factor), self.floor)

    def face(self, x: Array) -> Face:
        (weights, ridge, floor), count = self, 0
        for j in range(x.size):
            count += x[j] != 0 or (weights[j] == 0 and floor < 0)
        face, c = blank_face(count, count, count), 0
        for j in range(x.size):
            is_free = weights[j] == 0 and floor < 0
            if x[j] != 0 or is_free:
                sign = 0.0 if is_free else math.copysign(1.0, x[j])
                face.entries[c], face.position[c] = j, x[j]
                face.slope[c] = sign * weights[j] + (ridge[j] * x[j] if ridge.size else 0.0)
                face.walls.side[c], face.walls.upper[c] = sign, c
                c += 1
        return face

    def add_curvature(self, face: Face, hessian: Array) -> None:
        for c in range(face.entries.size if self.ridge.size else 0):
            hessian[c, c] += self.ridge[face.entries[c]]


class L1(BuiltInPenalty):
    """Σ weightⱼ·|xⱼ|, with one weight or one for each entry. Weights may be zero or infinite.

    With `positive`, x may not be negative.

    >>> L1(1.0).prox([3.0, -0.5], step=1.0)
    array([2., 0.])
    """

    sweeps = True

    def __init__(self, weight: Any, *, positive: bool = False) -> None:
        self._weights, self._positive = Weights(weight), bool(positive)
        #: The weight, if there is one for all entries and it is neither zero nor infinite.
        self.plain_weight = None if positive else self._weights.plain
        #: Neither scaling nor projection gives a dual point for an entry that is only bounded.
        self.has_gap = not (positive and self._weights.has_zero)

    def __repr__(self) -> str:
        return f"L1({self._weights}{self._shown_options()})"

    def _shown_options(self) -> str:
        return ", positive=True" if self._positive else ""

    def _value(self, x: Array) -> float:
        self._check(x)
        xp = namespace(x)
        if self._positive and xp.any(x < 0):
            return math.inf
        return self._weights.weighted_sum(xp.abs(x))

    def _prox(self, x: Array, step: float) -> Array:
        self._check(x)
        thresholds, x = self._weights.times(step, x), self._pulls(x) if self._positive else x
        if is_complex(x):
            return x * shrinkage(namespace(x).abs(x), thresholds)
        if is_numpy(x):
            return soft_threshold(x, thresholds)
        # Libraries disagree on the derivative of a clip at a tie, such as 0 with no threshold.
        xp, zeros = namespace(x), namespace(x).zeros_like(x)
        shrunk = xp.where(x < 0, x + thresholds, x - thresholds)
        return xp.where(xp.abs(x) < thresholds, zeros, shrunk)

    def dual_norm(self, v: Any) -> float:
        """The largest |vⱼ|/weightⱼ, where with `positive` a negative vⱼ counts as zero."""
        v = as_point(v)
        self._check(v)
        return self._weights.largest_ratio(self._pulls(v))

    def _pulls(self, v: Array) -> Array:
        xp = namespace(v)
        return xp.maximum(v, xp.zeros_like(v)) if self._positive else xp.abs(v)

    def _check(self, x: Array) -> None:
        self._weights.require_shape("weight", tuple(x.shape))
        if self._positive and is_complex(x):
            raise TypeError("positive=True needs a real unknown, but the data are complex.")

    def free_entries(self, shape: Shape) -> Array:
        weights = self._weights
        has_free = weights.has_zero and not self._positive
        return np.flatnonzero(weights.each(shape) == 0) if has_free else np.arange(0)

    def _rebuilt(self, change: Callable[[Weights], Array]) -> "L1":
        return L1(change(self._weights), positive=self._positive)

    def _is_uniform(self) -> bool:
        return self._weights.shape == ()

    def scaled(self, factor: float) -> "L1":
        return self._rebuilt(lambda weights: weights.scaled(factor))

    def flattened(self, shape: Shape) -> "L1":
        return self if self._is_uniform() else self._rebuilt(lambda weights: weights.each(shape))

    def face(self, x: Array) -> Face:
        return self.flattened(x.shape).compiled(x.size).face(x.reshape(-1))

    def partition(self, size: int) -> Partition:
        return Partition(size)

    def pressures(self, gradient: Array) -> Array:
        return self._weights.ratios(self._pulls(-gradient) if self._positive else np.abs(gradient))

    def restrict(self, blocks: Array) -> "L1":
        return self if self._is_uniform() else self._rebuilt(lambda w: w.values[blocks])

    def compiled(self, size: int) -> CompiledL1:
        floor = 0.0 if self._positive else -math.inf
        return CompiledL1(self._weights.each((size,)), np.empty(0), floor)
