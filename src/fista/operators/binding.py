"""Turns whatever a user passes as A, with its y, into a linear map in one precision."""

from typing import Any

import numpy as np

from fista.core.arrays import Array, namespace
from fista.core.checks import as_array, as_floats, as_like, common_dtype, is_array, is_sparse
from fista.operators.bound import bind_operator
from fista.operators.dense import DenseMatrix, PortableMatrix
from fista.operators.foreign import adapted, is_foreign
from fista.operators.linear_map import LinearMap
from fista.operators.matrix_free import Operator
from fista.operators.sparse import SparseMatrix


def bind(A: Any, y: Any) -> tuple[LinearMap, Array]:
    if is_foreign(A):
        A = adapted(A, tuple(as_array("y", y).shape))
    if isinstance(A, Operator):
        return bind_operator(A, as_floats("y", y))
    return _bind_matrix(A, y)


def _bind_matrix(A: Any, given_y: Any) -> tuple[LinearMap, Array]:
    entries, y = A if is_sparse(A) else as_array("A", A), as_array("y", given_y)
    _require_matching_shapes(tuple(entries.shape), tuple(y.shape))
    like = entries if is_array(entries) else np.empty(0, entries.dtype)
    xp = namespace(like)
    # A list has no precision of its own, so it takes that of the array beside it.
    has_own = not isinstance(given_y, list | tuple) or y.dtype.kind == "c"
    dtype = common_dtype(like, y) if has_own and namespace(y) is xp else common_dtype(like)
    y = as_like("y", given_y, like, dtype)
    extra_shape = tuple(y.shape[1:])
    if is_sparse(entries):
        return SparseMatrix(entries.astype(dtype, copy=False), extra_shape), y
    kind = DenseMatrix if xp is np else PortableMatrix
    return kind(xp.astype(entries, dtype, copy=False), extra_shape), y


def _require_matching_shapes(matrix: tuple[int, ...], data: tuple[int, ...]) -> None:
    if len(matrix) != 2:
        raise ValueError(
            f"A has shape {matrix}, but a matrix is needed. For one feature pass A.reshape(-1, 1)."
        )
    if 0 in matrix:
        raise ValueError(f"A is empty (shape {matrix}). Pass at least one row and one column.")
    if len(data) not in (1, 2):
        raise ValueError(f"y has shape {data}. Pass a vector, or a matrix with a row per sample.")
    if data[0] != matrix[0]:
        raise ValueError(
            f"y has {data[0]} rows but A has {matrix[0]}. Give each sample one row in both,"
            " or pass A.T if samples are in columns."
        )
