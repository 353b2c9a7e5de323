"""A working set's columns, fetched once and then weighed anew for each Newton model."""

from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.blas import product
from fista.core.cached import cached_property
from fista.operators.dense import DenseMatrix
from fista.operators.matrix import Design, Matrix
from fista.routes import costs
from fista.routes.compressed import combine, correlate, cut
from fista.routes.dense_restrictor import DenseRestrictor, restriction_of
from fista.routes.restriction import Restriction
from fista.routes.sparse_restrictor import sparse_restriction

# A larger block is weighed a piece at a time, to spare a copy of it.
_WEIGHED_AT_ONCE = 1 << 20


def columns_of(matrix: Matrix, features: Array) -> Any:
    is_dense = isinstance(matrix, DenseMatrix)
    return DenseColumns(matrix, features) if is_dense else SparseColumns(matrix, features)


class DenseColumns:
    def __init__(self, matrix: Any, features: Array) -> None:
        is_all = np.array_equal(features, np.arange(matrix.entries.shape[1]))
        self._block = matrix.entries.T if is_all else matrix.transposed_columns(features)

    def forward(self, x: Array) -> Array:
        return product(self._block.T, x)

    def adjoint(self, theta: Array) -> Array:
        return product(self._block, theta)

    @cached_property
    def squares(self) -> Array:
        return np.einsum("ji,ji->j", self._block, self._block, dtype=float)

    def restrict(self, curvatures: Array, centred: bool) -> Restriction:
        block = self._block
        if block.size > _WEIGHED_AT_ONCE:
            design, places = (
                Design(DenseMatrix(block.T), curvatures, centred),
                np.arange(len(block)),
            )
            return DenseRestrictor(design).restrict(places, places[:0])
        if centred:
            block = block - (block @ curvatures / (curvatures.sum() or 1.0))[:, None]
        return restriction_of(np.multiply(block, np.sqrt(curvatures), order="C"))


class SparseColumns:
    def __init__(self, matrix: Matrix, features: Array) -> None:
        self._entries = entries = matrix.entries
        self._columns = cut(entries, features, np.ones(entries.shape[0]))
        self._size = features.size

    def forward(self, x: Array) -> Array:
        z = np.empty((1, self._entries.shape[0]))
        combine(self._columns, x.astype(float, copy=False)[None], z)
        return z[0].astype(x.dtype, copy=False)

    def adjoint(self, theta: Array) -> Array:
        products = np.empty((1, self._size))
        correlate(self._columns, theta.astype(float, copy=False)[None], products)
        return products[0].astype(theta.dtype, copy=False)

    @cached_property
    def squares(self) -> Array:
        starts, _, values = self._columns
        owners = np.arange(self._size).repeat(np.diff(starts.astype(np.int64)))
        return np.bincount(owners, values * values, self._size)

    def restrict(self, curvatures: Array, centred: bool) -> Restriction:
        columns, roots = self._columns, np.sqrt(curvatures, dtype=float)
        weighed = columns._replace(values=columns.values * roots.take(columns.indices))
        return sparse_restriction(weighed, roots, centred, self._entries.nnz, costs.USES)
