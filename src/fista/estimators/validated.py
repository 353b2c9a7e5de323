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
from fista.regression.validation import validate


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
        # Indexing turns masks into row numbers.
        splits = [(rows[train], rows[test]) for train, test in folds]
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
        if self.n_jobs == 0:
            raise ValueError("n_jobs is 0. Pass a number of threads, or None for every core.")
        if self.n_jobs is None or self.n_jobs > 0:
            return self.n_jobs
        return max(cores() + 1 + self.n_jobs, 1)
