"""Working sets of a sparse matrix."""

import math

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import kernel
from fista.operators.matrix import Design
from fista.routes import costs
from fista.routes.compressed import Compressed, combine, correlate, cut
from fista.routes.hessians import GramHessian, SparseHessian
from fista.routes.restriction import GRAM_CAP, Prices, Restriction, gram_prices

_LEAST_SPARE = 1 << 18


class SparseRestrictor:
    opening = 96

    def __init__(self, design: Design, uses: int) -> None:
        self._design, self._entries, self._uses = design, design.matrix.entries, uses
        rows, self._width = self._entries.shape
        self.pass_cost = 2 * costs.GATHER * (self._entries.nnz + self._width)
        self._roots = np.ones(rows) if design.roots is None else design.roots.astype(np.float64)

    def prefers_everything(self, size: int) -> bool:
        return size >= self._width

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        design, entries = self._design, self._entries
        by_columns = cut(entries, columns, self._roots)

        def images(points: Array) -> Array:
            out = np.empty((len(points), entries.shape[0]))
            combine(by_columns, np.ascontiguousarray(points, float), out)
            return out.astype(entries.dtype, copy=False)

        def gradients(residuals: Array) -> Array:
            out = np.empty((len(residuals), columns.size))
            correlate(by_columns, residuals.astype(float, copy=False), out)
            return out

        forward = (lambda x: images(x[None])[0]) if design.weights is None else None
        restriction = sparse_restriction(
            by_columns, self._roots, design.centred, entries.nnz, self._uses
        )
        return restriction._replace(forward=forward, images=images, gradients=gradients)


def sparse_restriction(
    columns: Compressed, roots: Array, centred: bool, budget: int, uses: int
) -> Restriction:
    """From weighed columns. It stores about `budget` entries, and serves about `uses` products."""
    rows, size, stored = roots.size, columns.starts.size - 1, columns.values.size
    spare = max(budget - stored, stored // 16, _LEAST_SPARE)
    hessian = SparseHessian(columns, np.empty(size * centred), np.empty(rows), spare)
    diagonal = np.empty(size)
    pairs = describe(hessian, roots, diagonal)
    product = costs.GATHER * 1.5 * stored + costs.LOOP * size + costs.STREAM * rows
    forming = costs.GATHER * (pairs + 2 * size**2) + costs.LOOP * (stored + rows / 4)
    saving = product - costs.STREAM * size**2 / 2
    # A set may serve far more products than that, so a small risk is always taken.
    if size <= GRAM_CAP and saving > 0 and forming < uses * saving + costs.ROUND:
        gram = np.empty((size, size))
        form_gram(hessian, gram)
        return Restriction(GramHessian(gram), diagonal, gram_prices(size))
    return Restriction(hessian, diagonal, Prices(product, 0.0, forming / size, costs.GATHER))


@kernel
def describe(hessian: SparseHessian, roots: Array, diagonal: Array) -> float:
    """Fills the centre and the diagonal, and counts the products that make the Gram matrix."""
    starts, indices, values = hessian.columns
    counts, total = np.zeros(roots.size), 0.0
    for i in range(roots.size):
        total += roots[i] * roots[i]
    unit = 1 / math.sqrt(total) if total > 0 else 0.0
    for j in range(diagonal.size):
        squared, level = 0.0, 0.0
        for p in range(starts[j], starts[j + 1]):
            squared += values[p] * values[p]
            level += values[p] * roots[indices[p]] * unit
            counts[indices[p]] += 1
        if hessian.centre.size:
            hessian.centre[j] = level
            squared -= level * level
        diagonal[j] = squared
    pairs = 0.0
    for i in range(roots.size):
        pairs += counts[i] ** 2
    return pairs


@kernel
def form_gram(hessian: SparseHessian, out: Array) -> None:
    hessian.gram_into(np.arange(out.shape[0]), out)
