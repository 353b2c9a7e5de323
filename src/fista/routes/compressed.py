"""Kernels that cut a working set's columns out of a compressed sparse matrix."""

from typing import NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable, kernel


class Compressed(NamedTuple):
    """Line j, a row or a column, has `values` at `indices` from `starts[j]` to `starts[j + 1]`.

    The integers are unsigned, which spares the compiled loops a test for negative ones.
    """

    starts: Array
    indices: Array
    values: Array


@jitable
def _blank(lines: int, entries: int) -> Compressed:
    return Compressed(
        np.zeros(lines + 1, np.uint64), np.empty(entries, np.uint32), np.empty(entries)
    )


@jitable
def combine_lines(matrix: Compressed, x: Array, out: Array) -> None:
    """out = Σ xⱼ·(line j), skipping the zeros of x."""
    starts, indices, values = matrix
    for i in range(out.size):
        out[i] = 0.0
    for j in range(x.size):
        entry = x[j]
        if entry != 0:
            for p in range(starts[j], starts[j + 1]):
                out[indices[p]] += entry * values[p]


@jitable
def _transposed(matrix: Compressed, lines: int) -> Compressed:
    starts, indices, values = matrix
    entries = int(np.int64(starts[-1]))
    result, ends = _blank(lines, entries), np.zeros(lines, np.uint64)
    one = np.uint64(1)
    for p in range(entries):
        ends[indices[p]] += one
    for i in range(lines):
        result.starts[i + 1] = result.starts[i] + ends[i]
        ends[i] = result.starts[i]
    for j in range(starts.size - 1):
        for p in range(starts[j], starts[j + 1]):
            q = ends[indices[p]]
            result.indices[q], result.values[q] = j, values[p]
            ends[indices[p]] = q + one
    return result


@kernel
def cut_from_columns(
    starts: Array, indices: Array, values: Array, columns: Array, roots: Array
) -> tuple[Compressed, Compressed]:
    """These columns with each row scaled by its root, by columns and by rows."""
    entries = 0
    for j in columns:
        entries += starts[j + 1] - starts[j]
    result, q = _blank(columns.size, entries), 0
    for a in range(columns.size):
        for p in range(starts[columns[a]], starts[columns[a] + 1]):
            result.indices[q], result.values[q] = indices[p], values[p] * roots[indices[p]]
            q += 1
        result.starts[a + 1] = q
    return result, _transposed(result, roots.size)


@kernel
def cut_from_rows(
    starts: Array, indices: Array, values: Array, columns: Array, roots: Array, width: int
) -> tuple[Compressed, Compressed]:
    """As `cut_from_columns`, for a matrix of this width that is stored by rows."""
    places = np.zeros(width, np.uint32)
    for a in range(columns.size):
        places[columns[a]] = a + 1
    entries = 0
    for p in range(starts[-1]):
        entries += places[np.uint64(indices[p])] > 0
    # Every entry is written, and overwritten unless it is wanted: a branch would be mispredicted.
    result, q = _blank(roots.size, entries + 1), np.uint64(0)
    for i in range(roots.size):
        for p in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            place = places[np.uint64(indices[p])]
            result.indices[q], result.values[q] = max(place, 1) - 1, values[p] * roots[i]
            q += np.uint64(place > 0)
        result.starts[i + 1] = q
    return _transposed(result, columns.size), result
