"""The lasso as statisticians state it: a mean loss, an intercept and standardised columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from fista.losses.least_squares import LeastSquares
from fista.penalties.l1 import L1
from fista.solver import solve

DEFAULT_ALPHA_RATIO = 0.1
_LARGEST = 1e100
_BLOCK_ENTRIES = 2**18


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples in the rows of `X`, dense or sparse, with a name for each column and for `y`."""

    X: Any
    y: NDArray[np.float64]
    features: list[str]
    target: str


@dataclass(frozen=True, eq=False)
class Fit:
    """A model in the data's units. `objective` and `gap` are on the scale of the mean loss."""

    intercept: float
    coefficients: dict[str, float]
    alpha: float
    alpha_max: float
    objective: float
    gap: float
    converged: bool
    status: str
    n_iter: int


def fit_lasso(
    data: Dataset,
    *,
    alpha: float | None = None,
    alpha_ratio: float = DEFAULT_ALPHA_RATIO,
    standardize: bool = True,
    intercept: bool = True,
    tol: float | None = None,
    max_iter: int | None = None,
) -> Fit:
    """Minimise (1/2n)‖y − Xw − b‖² + alpha·Σ sⱼ|wⱼ|, where sⱼ is column j's deviation, or 1.

    Weighting the penalty gives the model of the standardised columns, as in glmnet, with no
    scaled copy of X. Without `alpha`, it is `alpha_ratio` times the least that gives w = 0.
    """
    _require_moderate(data.X, data.features)
    _require_moderate(data.y[:, None], [data.target])
    rows, columns = data.X.shape
    loss = LeastSquares(data.X, data.y, intercept=intercept)
    scales = rows * (column_deviations(data.X) if standardize else np.ones(columns))

    def penalty(strength: float) -> L1:
        return L1(np.where(scales > 0, strength * scales, np.inf))

    alpha_max = float(penalty(1.0).dual_norm(loss.gradient(np.zeros(columns))))
    if alpha is None:
        alpha = alpha_ratio * alpha_max
    solution = solve(loss, penalty(alpha), tol=tol, max_iter=max_iter)
    assert solution.gap is not None  # The lasso has a dual.
    return Fit(
        intercept=float(solution.intercept) if intercept else 0.0,
        coefficients={data.features[j]: float(solution.x[j]) for j in np.flatnonzero(solution.x)},
        alpha=alpha,
        alpha_max=alpha_max,
        objective=float(solution.objective) / rows,
        gap=float(solution.gap) / rows,
        converged=bool(solution.converged),
        status=solution.status,
        n_iter=solution.n_iter,
    )


def column_deviations(X: Any) -> NDArray[np.float64]:
    """Each column's standard deviation (divisor n), and exactly 0 for a constant column."""
    rows, columns = X.shape
    means = np.asarray(X.sum(axis=0)).ravel() / rows
    # Centring before squaring keeps the digits of a column with a large mean.
    if sparse.issparse(X):
        X = sparse.csc_array(X)
        stored = np.diff(X.indptr)
        owner = np.repeat(np.arange(columns), stored)
        squares = np.bincount(owner, (X.data - means[owner]) ** 2, minlength=columns)
        squares = squares + (rows - stored) * means**2
    else:
        height = max(1, _BLOCK_ENTRIES // columns)
        squares = np.zeros(columns)
        for top in range(0, rows, height):
            squares += np.square(X[top : top + height] - means).sum(axis=0)
    low, high = _column_extremes(X)
    return np.where(high > low, np.sqrt(squares / rows), 0.0)


def _column_extremes(X: Any) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    low, high = X.min(axis=0), X.max(axis=0)
    return (low.toarray().ravel(), high.toarray().ravel()) if sparse.issparse(X) else (low, high)


def _require_moderate(X: Any, names: list[str]) -> None:
    """Squares that overflow spoil the fit, and squares that vanish make a column look constant."""
    low, high = _column_extremes(X)
    sizes = np.maximum(-low, high)
    extreme = (sizes > _LARGEST) | ((sizes > 0) & (sizes < 1 / _LARGEST))
    if extreme.any():
        j = extreme.argmax()
        raise ValueError(
            f"The values of {names[j]!r} are of size {sizes[j]:.0e}, too extreme to compute with. "
            f"Change their unit, to bring them between {1 / _LARGEST:g} and {_LARGEST:g}."
        )
