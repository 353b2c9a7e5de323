"""What the estimators that choose their own alpha share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv

from fista.core.arrays import Array
from fista.core.threads import cores
from fista.estimators.base import SparseModel
from fista.regression.validation import validate


@dataclass(repr=False, eq=False, kw_only=True)
class CrossValidated(SparseModel):
    eps: float = 1e-3
    alphas: Any = 100
    cv: Any = None
    one_standard_error: bool = False
    n_jobs: int | None = None

    def _candidates(self) -> list[dict[str, Any]]:
        """The changes to the model to choose among."""
        return [{}]

    def _keep_errors(self, errors: Array, chosen: dict[str, Any]) -> None:
        self.mse_path_ = errors

    def _fit(self, X: Any, y: Array, sample_weight: Array | None) -> str | None:
        candidates = self._candidates()
        problems = [self._problem(X, y, sample_weight, **changes) for changes in candidates]
        splitter, rows = check_cv(self.cv, y, classifier=is_classifier(self)), np.arange(len(y))
        # Indexing turns masks into row numbers.
        splits = [(rows[train], rows[test]) for train, test in splitter.split(X, y)]
        curves = [
            validate(problem, problem.grid(self.alphas, self.eps), splits, threads=self._threads())
            for problem in problems
        ]
        best = int(np.argmin([curve.mean.min() for curve in curves]))
        curve = curves[best]
        self.alpha_ = float(curve.alphas[curve.choice(one_standard_error=self.one_standard_error)])
        has_several_grids = len(curves) > 1 and np.ndim(self.alphas) == 0
        self.alphas_ = np.stack([c.alphas for c in curves]) if has_several_grids else curve.alphas
        self._keep_errors(np.squeeze(np.stack([c.errors for c in curves])), candidates[best])
        fit = problems[best].fit(self.alpha_)
        self._keep(fit)
        return fit.shortfall or next((c.shortfall for c in curves if c.shortfall), None)

    def _threads(self) -> int | None:
        if self.n_jobs == 0:
            raise ValueError("n_jobs is 0. Pass a number of threads, or None for every core.")
        if self.n_jobs is None or self.n_jobs > 0:
            return self.n_jobs
        return max(cores() + 1 + self.n_jobs, 1)
