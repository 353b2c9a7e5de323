"""What every estimator shares. Each states its arguments as fields, and the model they describe."""

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn import exceptions
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from fista.blocks.data import Blocks
from fista.core.arrays import Array
from fista.core.checks import as_number
from fista.core.solution import ConvergenceWarning
from fista.estimators.inputs import checked_sample_weight, new_products, training_data
from fista.regression.families import expected
from fista.regression.model import Model
from fista.regression.problem import Problem
from fista.regression.results import Fit

_SWITCHES = ("fit_intercept", "standardize", "positive", "warm_start", "one_standard_error")


class FitConvergenceWarning(ConvergenceWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """A filter for either library's warning catches it."""


@dataclass(repr=False, eq=False, kw_only=True)
class SparseModel(BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool = True
    standardize: bool = False
    weights: Any = None
    positive: bool = False
    tol: float | None = None
    max_iter: int | None = None

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the samples in the rows of X: an array, a sparse matrix or a data frame.

        A large memory map, an HDF5 dataset or a Dask array is read a block at a time.
        """
        return self._checked_fit(X, y, sample_weight)

    def _checked_fit(self, X: Any, y: Any, sample_weight: Any, **more: Any) -> Self:
        # A loss checks X on a pass that it makes anyway, but scaling comes before that.
        X, y = training_data(self, X, y, finite=self._may_scale())
        try:
            shortfall = self._fit(X, y, checked_sample_weight(sample_weight, X), **more)
        except ValueError:
            if not isinstance(X, Blocks):
                assert_all_finite(X, input_name="X", estimator_name=type(self).__name__)
            raise
        if shortfall:
            warnings.warn(shortfall, FitConvergenceWarning, stacklevel=3)
        return self

    @property
    def sparse_coef_(self) -> Any:
        """`coef_` as a sparse matrix."""
        check_is_fitted(self, "coef_")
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
        for name in _SWITCHES:
            if not isinstance(value := getattr(self, name, False), bool | np.bool_):
                raise ValueError(f"{name} is {value!r}. Pass True or False.")
        shared = {
            "intercept": self.fit_intercept,
            "standardize": self.standardize,
            "weights": self.weights,
            "positive": self.positive,
            "tol": self.tol,
            "max_iter": self.max_iter,
        }
        return Model(**(shared | self._options(X, y) | changes))

    def _keep(self, fit: Fit) -> None:
        self.coef_: Array = np.ascontiguousarray(fit.coefficients.T)
        self.__dict__.pop("classes_", None)  # The last fit may have had another loss.
        if fit.classes is not None:
            self.classes_, self.coef_ = fit.classes, np.atleast_2d(self.coef_)
        self.intercept_: Any = np.full(self.coef_.shape[:-1], fit.intercept, self.coef_.dtype)[()]
        if fit.classes is None and not self.fit_intercept:
            self.intercept_ = 0.0  # As in scikit-learn, for any number of targets.
        self.dual_gap_: Any = fit.gap
        self.n_iter_: Any = fit.n_iter

    def _scores(self, X: Any) -> Array:
        check_is_fitted(self, "coef_")
        return new_products(self, X, self.coef_.T) + self.intercept_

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


def elastic_net(l1_ratio: Any) -> dict[str, Any]:
    """The fields of `Model` for this penalty. It would read None as one half."""
    as_number("l1_ratio", l1_ratio)
    return {"penalty": "elastic-net", "l1_ratio": l1_ratio}
