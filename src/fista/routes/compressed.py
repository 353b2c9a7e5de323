"""Kernels that cut a working set's columns out of a compressed sparse matrix."""

from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable, kernel

_ONE = np.uint64(1)


class Compressed(NamedTuple):
    """Line j, a row or a column, has `values` at `indices` from `starts[j]` to `starts[j + 1]`.

    The integers are unsigned, which spares the compiled loops a test for negative ones.
    """

    starts: Array
    indices: Array
    values: Array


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
def correlate_lines(matrix: Compressed, vector: Array, out: Array) -> None:
    """outⱼ = ⟨line j, vector⟩."""
    starts, indices, values = matrix
    for j in range(out.size):
        product = 0.0
        for p in range(starts[j], starts[j + 1]):
            product += values[p] * vector[indices[p]]
        out[j] = product


@kernel
def combine(matrix: Compressed, points: Array, out: Array) -> None:
    for k in range(points.shape[0]):
        combine_lines(matrix, points[k], out[k])


@kernel
def correlate(matrix: Compressed, vectors: Array, out: Array) -> None:
    for k in range(vectors.shape[0]):
        correlate_lines(matrix, vectors[k], out[k])


def cut(entries: Any, columns: Array, roots: Array) -> Compressed:
    """These columns of one of SciPy's matrices, with each row scaled by its root."""
    arrays = (entries.indptr, entries.indices, entries.data, columns, roots)
    if entries.format == "csc":
        return cut_from_columns(*arrays)
    return cut_from_rows(*arrays, entries.shape[1])


@jitable
def by_rows(columns: Compressed, chosen: Array, rows: int) -> Compressed:
    """The matrix of the chosen columns, held by rows."""
    starts, indices, values = columns
    ends = np.zeros(rows + 1, np.uint64)
    for j in chosen:
        for p in range(starts[j], starts[j + 1]):
            ends[indices[p]] += _ONE
    result = _laid_out(ends)
    for a in range(chosen.size):
        for p in range(starts[chosen[a]], starts[chosen[a] + 1]):
            q = ends[indices[p]]
            result.indices[q], result.values[q], ends[indices[p]] = a, values[p], q + _ONE
    return result


@kernel
def cut_from_columns(
    starts: Array, indices: Array, values: Array, columns: Array, roots: Array
) -> Compressed:
    ends = np.zeros(columns.size + 1, np.uint64)
    for a in range(columns.size):
        ends[a] = starts[columns[a] + 1] - starts[columns[a]]
    result, q = _laid_out(ends), 0
    for a in range(columns.size):
        for p in range(starts[columns[a]], starts[columns[a] + 1]):
            result.indices[q], result.values[q] = indices[p], values[p] * roots[indices[p]]
            q += 1
    return result


@kernel
def cut_from_rows(
    starts: Array, indices: Array, values: Array, columns: Array, roots: Array, width: int
) -> Compressed:
    places, ends = np.zeros(width, np.uint32), np.zeros(columns.size + 1, np.uint64)
    for a in range(columns.size):
        places[columns[a]] = a + 1
    for p in range(starts[-1]):
        place = places[np.uint64(indices[p])]
        if place:
            ends[np.uint64(place) - _ONE] += _ONE
    result = _laid_out(ends)
    for i in range(roots.size):
        for p in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            place = places[np.uint64(indices[p])]
            if place:
                q = ends[np.uint64(place) - _ONE]
                result.indices[q], result.values[q] = i, values[p] * roots[i]
                ends[np.uint64(place) - _ONE] = q + _ONE
    return result


@jitable
def _laid_out(counts: Array) -> Compressed:
    """Room for lines of these lengths, and one more count. Each becomes where its line starts."""
    starts, entries = np.empty(counts.size, np.uint64), np.uint64(0)
    for j in range(counts.size):
        starts[j], counts[j], entries = entries, entries, entries + counts[j]
    return Compressed(starts, np.empty(entries, np.uint32), np.empty(entries))
