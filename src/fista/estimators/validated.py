"""What the estimators that choose their own alpha share."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing

from fista.blocks.data import Blocks
from fista.core.arrays import Array
from fista.core.threads import cores
from fista.estimators.base import SparseModel
from fista.regression.problem import Problem
from fista.regression.results import Fit
from fista.regression.validation import Split, validate


@dataclass(repr=False, eq=False, kw_only=True)
class CrossValidated(SparseModel):
    eps: float = 1e-3
    alphas: Any = 100
    n_alphas: int | None = None
    cv: Any = None
    one_standard_error: bool = False
    n_jobs: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Choose alpha, and fit at it. `params`, such as `groups`, go to the splitter."""
        if params and get_config()["enable_metadata_routing"]:
            params = process_routing(self, "fit", **params).splitter.split
        return self._checked_fit(X, y, sample_weight, **params)

    def get_metadata_routing(self) -> Any:
        """Where scikit-learn's metadata goes: to this estimator, and to its splitter."""
        splitter = self.cv if hasattr(self.cv, "split") else None
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(splitter=splitter, method_mapping=mapping)

    def _candidates(self) -> list[dict[str, Any]]:
        """The changes to the model to choose among."""
        return [{}]

    def _keep_errors(self, errors: Array, chosen: dict[str, Any]) -> None:
        self.mse_path_ = errors

    def _fit(self, X: Any, y: Array, sample_weight: Array | None, **params: Any) -> str | None:
        candidates = self._candidates()
        problems = [self._problem(X, y, sample_weight, **changes) for changes in candidates]
        splitter, rows = check_cv(self.cv, y, classifier=is_classifier(self)), np.arange(len(y))
        folds = splitter.split(rows[:, None] if isinstance(X, Blocks) else X, y, **params)
        splits = [_checked_split(k, fold, rows, sample_weight) for k, fold in enumerate(folds)]
        if not splits:
            raise ValueError("cv gives no folds. A generator is spent by one fit, so pass a list.")
        alphas = self._alphas()
        curves = [
            validate(problem, problem.grid(alphas, self.eps), splits, threads=self._threads())
            for problem in problems
        ]
        best = int(np.argmin([curve.mean.min() for curve in curves]))
        curve = curves[best]
        self.alpha_ = float(curve.alphas[curve.choice(one_standard_error=self.one_standard_error)])
        has_several_grids = len(curves) > 1 and np.ndim(alphas) == 0
        self.alphas_ = np.stack([c.alphas for c in curves]) if has_several_grids else curve.alphas
        self._keep_errors(np.squeeze(np.stack([c.errors for c in curves])), candidates[best])
        fit = self._refit(problems[best])
        self._keep(fit)
        return fit.shortfall or next((c.shortfall for c in curves if c.shortfall), None)

    def _refit(self, problem: Problem) -> Fit:
        return problem.fit(self.alpha_)

    def _alphas(self) -> Any:
        if self.n_alphas is not None and np.ndim(self.alphas) == 0:
            return self.n_alphas
        return CrossValidated.alphas if self.alphas is None else self.alphas

    def _threads(self) -> int | None:
        if (jobs := self.n_jobs) is None:
            return None
        if not isinstance(jobs, int | np.integer) or jobs == 0:
            raise ValueError(
                f"n_jobs is {jobs!r}. Pass a count of threads, or None for every core."
            )
        return int(jobs if jobs > 0 else max(cores() + 1 + jobs, 1))


def _checked_split(number: int, fold: Any, rows: Array, weights: Array | None) -> Split:
    try:
        train, test = (rows[part] for part in fold)  # Indexing turns masks into row numbers.
    except (IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"Fold {number} of cv is not a pair of lists of row numbers below {rows.size}: {error}."
        ) from error
    if not (train.size and test.size):
        raise ValueError(f"Fold {number} of cv has no rows to fit on or to score. Drop it.")
    if weights is not None and weights[test].any() and not weights[train].any():
        raise ValueError(
            f"Every row that fold {number} of cv fits on has a weight of zero. Shuffle the folds."
        )
    return train, test
