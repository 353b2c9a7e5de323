"""Sparse logistic regression, for two classes or more."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special
from sklearn.base import ClassifierMixin

from fista.core.arrays import Array
from fista.estimators.base import FixedAlpha, elastic_net
from fista.estimators.drop_in import WorkingSetOptions
from fista.estimators.validated import CrossValidated
from fista.regression.families import expected
from fista.regression.problem import Problem
from fista.regression.results import Fit

_REFIT_TOLERANCE = 1e-10


@dataclass(repr=False, eq=False, kw_only=True)
class Classifier(ClassifierMixin, WorkingSetOptions):  # type: ignore[misc]
    l1_ratio: float = 1.0

    def decision_function(self, X: Any) -> Array:
        """The log-odds of the second of two classes, or a score for each of more."""
        scores = self._scores(X)
        if scores.shape[1] == 2:  # The multinomial loss, on two classes.
            return scores[:, 1] - scores[:, 0]
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> Array:
        """The likeliest class of each sample."""
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(1)]

    def predict_proba(self, X: Any) -> Array:
        """A column of probabilities for each of `classes_`."""
        scores = self.decision_function(X)
        return expected("logistic" if scores.ndim == 1 else "multinomial", scores)

    def predict_log_proba(self, X: Any) -> Array:
        """The logarithm of `predict_proba`, which stays finite where that rounds to zero."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return special.log_expit(np.column_stack([-scores, scores]))
        return special.log_softmax(scores, axis=1)

    def _options(self, X: Any, y: Array) -> dict[str, Any]:
        loss = "multinomial" if np.unique(y).size > 2 else "logistic"
        return {"loss": loss} | elastic_net(self.l1_ratio)


@dataclass(repr=False, eq=False)
class SparseLogisticRegression(Classifier, FixedAlpha):
    """Minimises the mean log-loss plus alpha·‖w‖₁. With over two classes it is multinomial.

    An `l1_ratio` below 1 gives the penalty of `ElasticNet`. The other arguments are those of
    `Lasso`. `coef_` has one row for two classes, and otherwise one for each of `classes_`.
    """

    # At 1, standardised columns would never be selected.
    alpha: float = 0.01


@dataclass(repr=False, eq=False, kw_only=True)
class SparseLogisticRegressionCV(Classifier, CrossValidated):
    """A `SparseLogisticRegression` whose alpha is chosen as in `LassoCV`, on stratified folds.

    `log_loss_path_` holds the held-out log-loss, by alpha and fold. Unless `tol` is given, the
    final fit goes to a gap of 1e-10 in double precision.
    """

    eps: float = 1e-2

    def _refit(self, problem: Problem) -> Fit:
        """The log-loss is flat at its minimum, and one tight fit costs little beside the folds."""
        if self.tol is not None or problem.X.dtype != np.float64:
            return super()._refit(problem)
        tighter = self._problem(
            problem.X,
            np.asarray(problem.classes)[problem.y],
            problem.sample_weight,
            tol=_REFIT_TOLERANCE,
        )
        return tighter.fit(self.alpha_)

    def _keep_errors(self, errors: Array, chosen: dict[str, Any]) -> None:
        self.log_loss_path_ = errors
