"""The lasso as statisticians state it: a mean loss, an intercept and standardised columns."""

from dataclasses import dataclass

import numpy as np

from fista.losses.least_squares import LeastSquares
from fista.penalties.l1 import L1
from fista.regression.columns import column_deviations, require_moderate
from fista.regression.dataset import Dataset
from fista.solver import solve

DEFAULT_ALPHA_RATIO = 0.1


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
    require_moderate(data.X, data.features)
    require_moderate(data.y[:, None], [data.target])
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
