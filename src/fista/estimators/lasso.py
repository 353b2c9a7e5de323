"""The lasso and the elastic net."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.utils.metadata_routing import UNUSED

from fista.core.arrays import Array
from fista.estimators.base import FixedAlpha, elastic_net
from fista.estimators.drop_in import DropIn
from fista.estimators.path import net_path
from fista.estimators.validated import CrossValidated


@dataclass(repr=False, eq=False, kw_only=True)
class Lasso(DropIn, FixedAlpha):
    """Minimises (1/2n)‖y − Xw − b‖² + alpha·‖w‖₁, for each column of y on its own.

    >>> Lasso(alpha=0.1).fit([[0], [1], [2]], [0, 1, 2]).coef_.round(6)
    array([0.85])

    Args:
        alpha: The strength of the penalty.
        fit_intercept: Whether to fit b, which is not penalised.
        standardize: Whether to penalise as if each column had a deviation of 1. `coef_` stays in
            the data's units.
        weights: A factor on each feature's penalty. 0 frees it, and infinity leaves it out.
        positive: Whether w may not be negative.
        warm_start: Whether to start from the last fit's `coef_`.
        tol: Stop at gap ≤ tol·objective. The default is 1e-6, or 1e-4 in single precision.
        max_iter: The most steps to take, 100,000 by default.
        precompute, selection, random_state, copy_X: No effect. X is never modified.
        max_epochs, p0, prune, ws_strategy, verbose: No effect.

    Attributes:
        coef_, intercept_: w and b.
        dual_gap_: A true bound on how far the objective above is from its minimum.
        n_iter_: The steps taken.
    """

    precompute: Any = False

    l1_ratio = 1.0
    path = staticmethod(partial(net_path, l1_ratio=1.0))
    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012

    def fit(self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True) -> Self:
        """Fit to the samples in the rows of X. The input is checked whatever `check_input` is."""
        return self._checked_fit(X, y, sample_weight)

    def _fit(self, X: Any, y: Array, sample_weight: Array | None) -> str | None:
        if y.ndim == 1:
            return super()._fit(X, y, sample_weight)
        starts: Any = self._start()
        is_warm = starts is not None and starts.size == X.shape[1] * y.shape[1]
        starts = starts.T.reshape(y.shape[1], -1) if is_warm else [None] * y.shape[1]
        fits = [
            self._problem(X, target, sample_weight).fit(self.alpha, start)
            for target, start in zip(np.ascontiguousarray(y.T), starts, strict=True)
        ]
        self._keep(fits[0])
        if self.fit_intercept:
            self.intercept_ = np.array([fit.intercept for fit in fits], X.dtype)
        if len(fits) > 1:
            self.coef_ = np.stack([fit.coefficients for fit in fits])
            self.dual_gap_ = np.array([fit.gap for fit in fits])
            self.n_iter_ = [fit.n_iter for fit in fits]
        return next((fit.shortfall for fit in fits if fit.shortfall), None)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


@dataclass(repr=False, eq=False)
class ElasticNet(Lasso):
    """Minimises (1/2n)‖y − Xw − b‖² + alpha·(l1_ratio·‖w‖₁ + ½(1 − l1_ratio)·‖w‖²).

    The other arguments and the attributes are those of `Lasso`.
    """

    l1_ratio: float = 0.5

    path = staticmethod(net_path)

    def _options(self, X: Any, y: Array) -> dict[str, Any]:
        return elastic_net(self.l1_ratio)


@dataclass(repr=False, eq=False, kw_only=True)
class LassoCV(DropIn, CrossValidated):
    """A `Lasso` at the alpha that predicts held-out samples best.

    Args:
        alphas: The alphas to try, or how many, from the least that selects nothing down.
        eps: The last alpha over the first.
        cv: A number of folds (five by default), a splitter, or pairs of row numbers.
        one_standard_error: Whether to take the largest alpha within a standard error of the best.
        n_jobs: How many folds run at once. By default there is one on each core.
        n_alphas: How many, if `alphas` is a count or None, as in celer and older scikit-learns.

    Attributes:
        alpha_, alphas_: The alpha chosen, and those tried.
        mse_path_: The held-out error, with a row for each alpha and a column for each fold.
    """

    precompute: Any = "auto"

    path = staticmethod(Lasso.path)


@dataclass(repr=False, eq=False, kw_only=True)
class ElasticNetCV(LassoCV):
    """`LassoCV` for the elastic net. From a list as `l1_ratio`, it also chooses `l1_ratio_`."""

    l1_ratio: Any = 0.5

    path = staticmethod(net_path)

    def _candidates(self) -> list[dict[str, Any]]:
        if not np.size(self.l1_ratio):
            raise ValueError("l1_ratio is empty. Give at least one number from 0 to 1.")
        return [elastic_net(share) for share in np.ravel(self.l1_ratio).tolist()]

    def _keep_errors(self, errors: Array, chosen: dict[str, Any]) -> None:
        self.mse_path_, self.l1_ratio_ = errors, chosen["l1_ratio"]
