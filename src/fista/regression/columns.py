"""Measures and scales the columns of a dense or sparse matrix."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fista.blocks.data import Blocks
from fista.core.arrays import Array
from fista.losses.least_squares import LeastSquares

_LARGEST = 1e100
_BLOCK_ENTRIES = 2**18


def column_deviations(X: Any, weights: Array | None = None) -> Array:
    """Each column's standard deviation (divisor n), and exactly 0 for a constant column."""
    if isinstance(X, Blocks):  # A loss measures them on its first pass.
        loss: Any = LeastSquares(X, np.zeros(X.shape[0]), sample_weight=weights)
        return loss.operator.survey.deviations
    if weights is not None and not weights.all():
        X, weights = rows_of(X, np.flatnonzero(weights)), weights[weights > 0]
    rows, columns = X.shape
    weights = np.ones(rows) if weights is None else weights.astype(np.float64)
    total = weights.sum()
    means = weights @ X / total
    # Centring before squaring keeps the digits of a column with a large mean.
    if sparse.issparse(X):
        X = sparse.csc_array(X, copy=not getattr(X, "has_canonical_format", False))
        X.sum_duplicates()
        stored = np.diff(X.indptr)
        owner, own = np.repeat(np.arange(columns), stored), weights[X.indices]
        unstored = np.where(stored < rows, total - np.bincount(owner, own, columns), 0).clip(0)
        squares = np.bincount(owner, own * (X.data - means[owner]) ** 2, columns)
        squares = squares + unstored * means**2
    else:
        height = max(1, _BLOCK_ENTRIES // columns)
        squares = np.zeros(columns)
        for top in range(0, rows, height):
            squares += weights[top : top + height] @ np.square(X[top : top + height] - means)
    low, high = _column_extremes(X)
    _require_moderate_sizes(np.maximum(-low, high), range(columns))
    return np.where(high > low, np.sqrt(squares / total), 0.0)


def scaled_columns(X: Any, factors: Array) -> Any:
    if isinstance(X, Blocks):
        return X._scaled(factors)
    factors = factors.astype(np.result_type(X.dtype, np.float32))
    return X @ sparse.diags_array(factors) if sparse.issparse(X) else X * factors


def rows_of(X: Any, rows: Array) -> Any:
    return (X.tocsr() if sparse.issparse(X) and X.format != "csc" else X)[rows]


def require_moderate(X: Any, names: Sequence[str]) -> None:
    """Squares that overflow spoil the fit, and squares that vanish make a column look constant."""
    if isinstance(X, Blocks):
        return  # A loss checks it on its first pass.
    low, high = _column_extremes(X)
    _require_moderate_sizes(np.maximum(-low, high), names)


def _column_extremes(X: Any) -> tuple[Array, Array]:
    low, high = X.min(axis=0), X.max(axis=0)
    if sparse.issparse(X):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    return low.astype(np.float64), high.astype(np.float64)


def _require_moderate_sizes(sizes: Array, names: Sequence[str | int]) -> None:
    extreme = (sizes > _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST))
    if extreme.any():
        j = int(extreme.argmax())
        raise ValueError(
            f"The values of column {names[j]!r} are of size {sizes[j]:.0e}, too extreme to compute"
            f" with. Change their unit, to bring them between {1 / _LARGEST:g} and {_LARGEST:g}."
        )
