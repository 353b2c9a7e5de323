"""Sparse linear models with scikit-learn's conventions, each with a certified `dual_gap_`."""

from fista.estimators.general import GeneralizedLinearEstimator
from fista.estimators.group_lasso import GroupLasso, GroupLassoCV, MultiTaskLasso
from fista.estimators.lasso import ElasticNet, ElasticNetCV, Lasso, LassoCV
from fista.estimators.logistic import SparseLogisticRegression, SparseLogisticRegressionCV
from fista.estimators.regressors import Slope, SparseHuberRegressor, SparsePoissonRegressor

__all__ = [
    "ElasticNet",
    "ElasticNetCV",
    "GeneralizedLinearEstimator",
    "GroupLasso",
    "GroupLassoCV",
    "Lasso",
    "LassoCV",
    "MultiTaskLasso",
    "Slope",
    "SparseHuberRegressor",
    "SparseLogisticRegression",
    "SparseLogisticRegressionCV",
    "SparsePoissonRegressor",
]
