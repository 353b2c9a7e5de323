"""The Hessian on a working set, in three forms that a kernel can multiply by."""

from typing import NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable


@jitable
def combine_rows(rows: Array, x: Array, out: Array) -> None:
    """out = xᵀ·rows, skipping the zeros of x. Four rows at once spare most of the stores."""
    for i in range(out.size):
        out[i] = 0.0
    held, a, b, c = 0, 0, 0, 0
    for j in range(x.size):
        if x[j] == 0:
            continue
        if held == 3:
            xa, xb, xc, xj = x[a], x[b], x[c], x[j]
            for i in range(out.size):
                out[i] += xa * rows[a, i] + xb * rows[b, i] + xc * rows[c, i] + xj * rows[j, i]
            held = 0
        else:
            held, a, b, c = held + 1, j, a, b
    for _ in range(held):
        xa = x[a]
        for i in range(out.size):
            out[i] += xa * rows[a, i]
        a, b = b, c


@jitable
class GramHessian(NamedTuple):
    gram: Array

    def multiply_into(self, x: Array, out: Array) -> None:
        combine_rows(self.gram, x, out)


@jitable
class DenseHessian(NamedTuple):
    """BᵀB from the columns of B, one in each row of `columns`."""

    columns: Array
    samples: Array

    def multiply_into(self, x: Array, out: Array) -> None:
        columns, samples = self.columns, self.samples
        combine_rows(columns, x, samples)
        for j in range(out.size):
            product = 0.0
            for i in range(samples.size):
                product += columns[j, i] * samples[i]
            out[j] = product


@jitable
class SparseHessian(NamedTuple):
    """Bᵀ(I − ccᵀ)B for compressed columns B. The unit vector c centres them, and may be empty.

    Indices are unsigned, which spares the compiled loops a test for negative ones.
    """

    starts: Array
    rows: Array
    values: Array
    centre: Array
    samples: Array

    def multiply_into(self, x: Array, out: Array) -> None:
        starts, rows, values, centre, samples = self
        for i in range(samples.size):
            samples[i] = 0.0
        for j in range(x.size):
            entry = x[j]
            if entry != 0:
                for p in range(starts[j], starts[j + 1]):
                    samples[rows[np.uint64(p)]] += entry * values[np.uint64(p)]
        level = 0.0
        for i in range(centre.size):
            level += centre[i] * samples[i]
        for i in range(centre.size):
            samples[i] -= level * centre[i]
        for j in range(x.size):
            product = 0.0
            for p in range(starts[j], starts[j + 1]):
                product += values[np.uint64(p)] * samples[rows[np.uint64(p)]]
            out[j] = product
