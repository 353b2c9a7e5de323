"""Working sets of a sparse matrix."""

import math

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import kernel
from fista.operators.matrix import Design
from fista.routes import costs
from fista.routes.compressed import Compressed, combine_lines, cut_from_columns, cut_from_rows
from fista.routes.hessians import GramHessian, SparseHessian
from fista.routes.restriction import GRAM_CAP, Prices, Restriction, gram_prices

# About how many products a working set serves.
_USES = 50


class SparseRestrictor:
    opening = 96

    def __init__(self, design: Design) -> None:
        self._design, self._entries = design, design.matrix.entries
        rows, self._width = self._entries.shape
        self.pass_cost = 2 * costs.GATHER * (self._entries.nnz + self._width)
        self._roots = np.ones(rows) if design.roots is None else design.roots.astype(np.float64)

    def prefers_everything(self, size: int) -> bool:
        return size >= self._width

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        design, entries, size = self._design, self._entries, columns.size
        arrays = (entries.indptr, entries.indices, entries.data, columns, self._roots)
        if entries.format == "csc":
            by_columns = cut_from_columns(*arrays)
        else:
            by_columns = cut_from_rows(*arrays, self._width)
        rows, stored = entries.shape[0], by_columns.values.size
        spare = max(entries.nnz - stored, stored // 16)
        hessian = SparseHessian(by_columns, np.empty(size * design.centred), np.empty(rows), spare)
        diagonal = np.empty(size)
        pairs = describe(hessian, self._roots / math.sqrt(design.total_weight), diagonal)

        def images(points: Array) -> Array:
            out = np.empty((len(points), rows))
            combine(by_columns, np.ascontiguousarray(points, float), out)
            return out.astype(entries.dtype, copy=False)

        given = (lambda x: images(x[None])[0]) if design.weights is None else None
        product = costs.GATHER * 1.5 * stored + costs.LOOP * size + costs.STREAM * rows
        forming = costs.GATHER * (2 * pairs + size**2) + costs.LOOP * stored
        if size <= GRAM_CAP and forming < _USES * (product - costs.STREAM * size**2 / 2):
            gram = np.empty((size, size))
            form_gram(hessian, gram)
            return Restriction(GramHessian(gram), diagonal, gram_prices(size), given, images)
        prices = Prices(product, 0.0, forming / size, costs.GATHER)
        return Restriction(hessian, diagonal, prices, given, images)


@kernel
def describe(hessian: SparseHessian, unit: Array, diagonal: Array) -> float:
    """Fills the centre and the diagonal, and counts the products that make the Gram matrix."""
    starts, indices, values = hessian.columns
    counts = np.zeros(unit.size)
    for j in range(diagonal.size):
        squared, level = 0.0, 0.0
        for p in range(starts[j], starts[j + 1]):
            squared += values[p] * values[p]
            level += values[p] * unit[indices[p]]
            counts[indices[p]] += 1
        if hessian.centre.size:
            hessian.centre[j] = level
            squared -= level * level
        diagonal[j] = squared
    pairs = 0.0
    for i in range(unit.size):
        pairs += counts[i] ** 2
    return pairs


@kernel
def combine(columns: Compressed, points: Array, out: Array) -> None:
    for k in range(points.shape[0]):
        combine_lines(columns, points[k], out[k])


@kernel
def form_gram(hessian: SparseHessian, out: Array) -> None:
    hessian.gram_into(np.arange(out.shape[0]), out)
