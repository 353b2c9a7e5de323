"""The ℓ∞ norm, which makes the largest entries equal."""

import math
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array, Shape, device, is_complex, largest, namespace, total
from fista.core.checks import require_nonnegative
from fista.core.face import Face, Walls, walls_at_zero
from fista.core.jit import jitable
from fista.core.partition import Groups
from fista.penalties.base import BuiltInPenalty, as_point, shrinkage


@jitable
class CompiledLInf(NamedTuple):
    weight: float

    def prox_into(self, v: Array, steps: Array, out: Array) -> None:
        # Michelot's iteration raises the level until the entries above it stop changing.
        level, last, count = 0.0, v.size + 2, v.size + 1
        while 0 < count < last:
            last, count, above = count, 0, 0.0
            for j in range(v.size):
                if abs(v[j]) > level:
                    count += 1
                    above += abs(v[j])
            if count > 0:
                level = max((above - steps[0] * self.weight) / count, level)
        for j in range(v.size):
            out[j] = min(max(v[j], -level), level)


def clipping_level(magnitudes: Array, budget: float) -> Array:
    """The level τ ≥ 0 at which Σ max(magnitude − τ, 0) is the budget, or 0 if it never is."""
    xp = namespace(magnitudes)
    descending = xp.flip(xp.sort(xp.reshape(magnitudes, (-1,)), stable=False))
    counts = xp.arange(
        1, descending.shape[0] + 1, dtype=descending.dtype, device=device(descending)
    )
    level = xp.max((xp.cumulative_sum(descending) - budget) / counts)
    return xp.maximum(level, xp.zeros_like(level))


class LInf(BuiltInPenalty):
    """weight·max |xⱼ|.

    >>> LInf(1.0).prox([3.0, -2.5, 1.0], step=1.0)
    array([ 2.25, -2.25,  1.  ])
    """

    def __init__(self, weight: float) -> None:
        self.weight = require_nonnegative("weight", weight)

    def __repr__(self) -> str:
        return f"LInf({self.weight})"

    def _value(self, x: Array) -> float:
        return self.weight * largest(namespace(x).abs(x))

    def _prox(self, x: Array, step: float) -> Array:
        xp = namespace(x)
        magnitudes = xp.abs(x)
        level = clipping_level(magnitudes, step * self.weight)
        if is_complex(x):
            return x * (1 - shrinkage(magnitudes, level))
        return xp.minimum(xp.maximum(x, -level), level)

    def dual_norm(self, v: Any) -> float:
        """‖v‖₁/weight."""
        v = as_point(v)
        length = total(namespace(v).abs(v))
        return length / self.weight if self.weight else (math.inf if length else 0.0)

    def free_entries(self, shape: Shape) -> Array:
        return np.arange(0 if self.weight else math.prod(shape))

    def face(self, x: Array) -> Face:
        """The entries below the peak move alone, and those at it move as one, which comes last."""
        x = x.reshape(-1)
        magnitudes = np.abs(x)
        peak = magnitudes.max()
        if self.weight == 0 or peak == 0:
            entries = self.free_entries(x.shape)
            zeros = np.zeros(entries.size)
            return Face(entries, zeros + 1, x[entries], zeros, walls_at_zero(entries[:0]))
        below, saturated = np.flatnonzero(magnitudes < peak), np.flatnonzero(magnitudes == peak)
        count = below.size
        alone = np.arange(count)
        return Face(
            entries=np.concatenate([below, saturated]),
            signs=np.concatenate([np.ones(count), np.sign(x[saturated])]),
            position=np.append(x[below], peak),
            slope=np.append(np.zeros(count), self.weight),
            walls=Walls(
                upper=np.full(2 * count + 1, count),
                lower=np.concatenate([alone, alone, [count]]),
                factor=np.repeat([1.0, -1.0, 0.0], [count, count, 1]),
            ),
            starts=np.arange(count + 1),
        )

    def partition(self, size: int) -> Groups:
        """One block, since the norm does not separate: the working set is everything."""
        return Groups(np.zeros(size, np.intp))

    def margins(self, gradient: Array) -> Array:
        return np.array([self.weight - np.abs(gradient).sum()])

    def restrict(self, blocks: Array) -> "LInf":
        return self

    def compiled(self, size: int) -> CompiledLInf:
        return CompiledLInf(self.weight)
