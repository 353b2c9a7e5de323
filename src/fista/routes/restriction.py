"""Restricts a design to a working set, in whichever form is the cheapest to multiply by."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import DOUBLE_EPSILON, Array, epsilon
from fista.operators.dense import DenseMatrix
from fista.operators.matrix import Design
from fista.operators.sparse import SparseMatrix
from fista.routes import costs
from fista.routes.hessians import DenseHessian, GramHessian, SparseHessian

#: The widest Gram matrix that is ever formed: 128 MiB.
GRAM_CAP = 4096


class Restriction(NamedTuple):
    hessian: Any
    #: The Gram matrix on some positions of the working set, as a new array.
    gram: Callable[[Array], Array]
    #: What a product costs, and what each entry of `gram` does.
    product_cost: float
    entry_cost: float
    #: The relative error of the Hessian's entries.
    precision: float = DOUBLE_EPSILON


def _from_gram(gram: Array, precision: float) -> Restriction:
    def pick(positions: Array) -> Array:
        return gram.take(positions, axis=0).take(positions, axis=1)

    cost = costs.STREAM * gram.size / 2
    return Restriction(GramHessian(gram), pick, cost, costs.GATHER, precision)


class DenseRestrictor:
    """Remembers the last working set, so that only the new columns are fetched and multiplied."""

    def __init__(self, design: Design, matrix: DenseMatrix) -> None:
        self._design, self._matrix = design, matrix
        self.pass_cost = costs.STREAM * matrix.entries.size
        self._forget()

    def _forget(self) -> None:
        entries = self._matrix.entries
        self._columns = np.empty((0, entries.shape[0]), entries.dtype)
        self._gram: Array | None = np.empty((0, 0))

    def prefers_everything(self, size: int) -> bool:
        """Past half the columns, two working sets at once would outgrow one copy of A."""
        return 2 * size > self._matrix.entries.shape[1]

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        """`columns` starts with those that the last working set had at the positions `kept`."""
        rows = self._matrix.entries.shape[0]
        wants_gram = columns.size <= min(GRAM_CAP, max(4 * rows, 256))
        if self.prefers_everything(columns.size):
            self._forget()
            if wants_gram:
                return _from_gram(self._design.gram(columns), DOUBLE_EPSILON)
            kept = kept[:0]
        block, old = self._fetch(columns, kept), kept.size
        self._columns = block
        if not wants_gram:
            self._gram = None

            def products(positions: Array) -> Array:
                picked = block[positions].astype(np.float64, copy=False)
                return picked @ picked.T

            hessian = DenseHessian(block, np.empty(rows))
            return Restriction(hessian, products, 2 * costs.STREAM * block.size, costs.FLOP * rows)
        gram = np.empty((columns.size, columns.size))
        if self._gram is None:
            old = 0
        else:
            gram[:old, :old] = self._gram.take(kept, axis=0).take(kept, axis=1)
        gram[old:] = block[old:] @ block.T
        gram[:old, old:] = gram[old:, :old].T
        self._gram = gram
        return _from_gram(gram, epsilon(block))

    def _fetch(self, columns: Array, kept: Array) -> Array:
        block = np.empty((columns.size, self._columns.shape[1]), self._columns.dtype)
        self._columns.take(kept, axis=0, out=block[: kept.size], mode="clip")
        self._columns = self._columns[:0].copy()
        width = max((1 << 18) // block.shape[1], 16)
        for start in range(kept.size, columns.size, width):
            part = slice(start, start + width)
            block[part] = self._matrix.design_columns(self._design, columns[part])
        return block


class SparseRestrictor:
    def __init__(self, design: Design, matrix: SparseMatrix) -> None:
        self._design, self._matrix = design, matrix
        rows, count = matrix.entries.shape
        self.pass_cost = 2 * costs.GATHER * (matrix.entries.nnz + 2 * count)
        roots = np.ones(rows) if design.roots is None else design.roots.astype(np.float64)
        self._centre = roots / np.linalg.norm(roots) if design.centred else np.empty(0)

    def prefers_everything(self, size: int) -> bool:
        return size >= self._matrix.entries.shape[1]

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        design = self._design
        block = self._matrix.weighted_columns(design, columns)
        rows = block.shape[0]
        cost = costs.GATHER * (1.5 * block.nnz + 4 * columns.size) + 4 * costs.STREAM * rows
        # Each row multiplies out into the square of its count.
        gram_cost = 4 * costs.GATHER * block.nnz * (1 + block.nnz / rows)
        if columns.size <= GRAM_CAP and gram_cost + costs.CALL * 200 < 20 * (
            cost - costs.STREAM * columns.size**2
        ):
            return _from_gram(design.gram(columns), epsilon(design.diagonal))
        hessian = SparseHessian(
            block.indptr.astype(np.int64),
            block.indices.astype(np.uint32 if rows < 1 << 32 else np.uint64),
            block.data,
            self._centre,
            np.empty(rows),
        )
        entry_cost = costs.GATHER + (gram_cost + costs.CALL * 200) / columns.size**2
        return Restriction(hessian, lambda at: design.gram(columns[at]), cost, entry_cost)


def restrictor_for(design: Design) -> DenseRestrictor | SparseRestrictor:
    matrix: Any = design.matrix
    kind = DenseRestrictor if isinstance(matrix, DenseMatrix) else SparseRestrictor
    return kind(design, matrix)
