"""What every estimator shares. Each states its arguments as fields, and the model they describe."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import exceptions
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from fista.core.arrays import Array
from fista.core.checks import as_floats
from fista.core.solution import ConvergenceWarning
from fista.regression.families import expected
from fista.regression.model import Model
from fista.regression.problem import Problem
from fista.regression.results import Fit

_ACCEPTED: dict[str, Any] = {"accept_sparse": ("csc", "csr"), "dtype": (np.float64, np.float32)}


class FitConvergenceWarning(ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """A filter for either library's warning catches it."""


@dataclass(repr=False, eq=False, kw_only=True)
class SparseModel(BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool = True
    standardize: bool = False
    weights: Any = None
    tol: float | None = None
    max_iter: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the samples in the rows of X: an array, a sparse matrix or a data frame."""
        tags = self.__sklearn_tags__()
        classifies = tags.estimator_type == "classifier"
        X, y = validate_data(
            self,
            X,
            y,
            multi_output=tags.target_tags.multi_output,
            y_numeric=not classifies,
            # A loss checks X on a pass that it makes anyway, but scaling comes before that.
            ensure_all_finite=self._may_scale(),
            **_ACCEPTED,
        )
        if classifies:
            check_classification_targets(y)
        else:
            y = (y.toarray() if sparse.issparse(y) else y).astype(X.dtype, copy=False)
        try:
            shortfall = self._fit(X, y, _checked_sample_weight(sample_weight, X))
        except ValueError:
            assert_all_finite(X, input_name="X", estimator_name=type(self).__name__)
            raise
        if shortfall:
            warnings.warn(shortfall, FitConvergenceWarning, stacklevel=2)
        return self

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        return sparse.csr_array(np.atleast_2d(self.coef_))

    def _fit(self, X: Any, y: Array, sample_weight: Array | None) -> str | None:
        """Sets the fitted attributes, and returns what to warn of."""
        raise NotImplementedError

    def _options(self, X: Any, y: Array) -> dict[str, Any]:
        """The fields of `Model` that are particular to this estimator."""
        return {}

    def _may_scale(self) -> bool:
        return bool(self.standardize) or self.weights is not None

    def _problem(self, X: Any, y: Array, sample_weight: Array | None, **changes: Any) -> Problem:
        return Problem(self._model(X, y, **changes), X, y, sample_weight)

    def _model(self, X: Any, y: Array, **changes: Any) -> Model:
        for name in ("fit_intercept", "standardize", "positive", "warm_start"):
            if not isinstance(value := getattr(self, name, False), bool | np.bool_):
                raise ValueError(f"{name} is {value!r}. Pass True or False.")
        shared = {
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "weights": self.weights,
            "positive": getattr(self, "positive", False),
            "tol": self.tol,
            "max_iter": self.max_iter,
        }
        return Model(**(shared | self._options(X, y) | changes))

    def _keep(self, fit: Fit) -> None:
        self.coef_: Array = np.ascontiguousarray(fit.coefficients.T)
        if fit.classes is not None:
            self.classes_, self.coef_ = fit.classes, np.atleast_2d(self.coef_)
        self.intercept_: Any = np.full(self.coef_.shape[:-1], fit.intercept, self.coef_.dtype)[()]
        self.dual_gap_: Any = fit.gap
        self.n_iter_: Any = fit.n_iter

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        return validate_data(self, X, reset=False, **_ACCEPTED) @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags


@dataclass(repr=False, eq=False)
class FixedAlpha(SparseModel):
    alpha: float = 1.0
    _: KW_ONLY
    warm_start: bool = False

    def _fit(self, X: Any, y: Array, sample_weight: Array | None) -> str | None:
        problem, start = self._problem(X, y, sample_weight), self._start()
        if start is not None and problem.model.loss == "logistic":
            start = start.reshape(-1)
        fit = problem.fit(self.alpha, start)
        self._keep(fit)
        return fit.shortfall

    def _start(self) -> Array | None:
        return self.coef_.T if self.warm_start and hasattr(self, "coef_") else None


class Regressor(RegressorMixin, SparseModel):  # type: ignore[misc]
    _loss = "squared"

    def predict(self, X: Any) -> Array:
        """The fitted value of each sample."""
        return expected(self._loss, self._scores(X))


def _checked_sample_weight(given: Any, X: Any) -> Array | None:
    if given is None:
        return None
    given = np.asarray(given)
    if given.shape not in ((), X.shape[:1]):
        raise ValueError(
            f"sample_weight has shape {given.shape} but there are {X.shape[0]} samples."
            " Give one weight per sample."
        )
    weights = np.full(X.shape[0], as_floats("sample_weight", given, X.dtype))
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("Each sample_weight must be zero or more, and at least one above zero.")
    return weights
