"""The same arguments give scikit-learn's model, or the minimum that CVXPY finds."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn import linear_model
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.utils.validation import has_fit_parameter

import fista
from fista import estimators
from tests.oracles import heeding_l1_ratio

EXACT = {"tol": 1e-12, "max_iter": 100_000}
WEIGHTS = np.random.default_rng(1).uniform(0.2, 3, 60)


def assert_same_attributes(ours, peer, X):
    for name in (name for name in vars(peer) if name.endswith("_") and name != "eps_"):
        assert np.shape(getattr(ours, name)) == np.shape(getattr(peer, name)), name
        if name != "n_iter_":
            assert_allclose(getattr(ours, name), getattr(peer, name), 1e-5, 1e-6, err_msg=name)
    assert_allclose(ours.predict(X), peer.predict(X), atol=1e-5, strict=True)


@pytest.mark.parametrize("weights", [None, WEIGHTS], ids=["plain", "weighted"])
@pytest.mark.parametrize(
    ("name", "arguments", "outputs"),
    [
        ("Lasso", {"alpha": 0.1, "selection": "random", "random_state": 0}, 0),
        ("Lasso", {"alpha": 0.1, "positive": True, "precompute": True}, 0),
        ("Lasso", {"alpha": 0.1, "fit_intercept": False}, 0),
        ("Lasso", {"alpha": 0.1}, 1),
        ("ElasticNet", {"alpha": 0.2, "l1_ratio": 0.3}, 0),
        ("ElasticNet", {"alpha": 0.2}, 3),
        ("MultiTaskLasso", {"alpha": 0.8}, 3),
        ("LassoCV", {}, 0),
        ("LassoCV", {"alphas": [0.01, 1, 0.1], "cv": 3, "n_jobs": 1}, 0),
        ("LassoCV", {"alphas": 9, "positive": True, "fit_intercept": False}, 0),
        ("ElasticNetCV", {"alphas": 9, "l1_ratio": [0.2, 0.9, 1], "eps": 0.01}, 0),
        ("ElasticNetCV", {"alphas": [1, 0.1], "l1_ratio": [0.2, 0.9]}, 0),
    ],
    ids=str,
)
def test_the_model_and_its_attributes_are_scikit_learns(sample, name, arguments, outputs, weights):
    X, y = sample
    y = np.c_[y, X[:, 1] - y, X[:, 5]][:, :outputs] if outputs else y
    ours, peer = (getattr(m, name)(**arguments, **EXACT) for m in (estimators, linear_model))
    given = {} if weights is None else {"sample_weight": weights}
    if given and not has_fit_parameter(peer, "sample_weight"):
        pytest.skip(f"This scikit-learn's {name} takes no weights.")
    assert_same_attributes(ours.fit(X, y, **given), peer.fit(X, y, **given), X)


@pytest.mark.parametrize(
    "name", ["Lasso", "ElasticNet", "MultiTaskLasso", "LassoCV", "ElasticNetCV"]
)
def test_scikit_learns_arguments_are_accepted_with_their_defaults(name):
    ours, peer = (getattr(module, name)().get_params() for module in (estimators, linear_model))
    ours |= {"tol": peer["tol"], "max_iter": peer["max_iter"]}
    # scikit-learn puts these words in the place of a default that it is changing.
    peer |= {key: ours[key] for key in peer if peer[key] in ("warn", "deprecated")}
    assert peer.items() <= ours.items()


def test_the_gap_bounds_the_excess_of_the_mean_loss():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((50, 200)), rng.standard_normal(50)
    rough = estimators.Lasso(0.02, tol=0.1).fit(X, y)
    objective, minimum = (
        np.mean((model.predict(X) - y) ** 2) / 2 + 0.02 * np.abs(model.coef_).sum()
        for model in (rough, linear_model.Lasso(0.02, **EXACT).fit(X, y))
    )
    assert objective - minimum - 1e-12 <= rough.dual_gap_ <= 0.1 * objective


@pytest.mark.parametrize("classes", [2, 3])
def test_logistic_regression_is_scikit_learns_at_c_of_one_over_n_alpha(sample, classes):
    X, y = sample
    X = X / X.std(axis=0)
    labels = np.array(["b", "c", "a"])[y.argsort().argsort() * classes // 60]
    ours = estimators.SparseLogisticRegression(0.03, l1_ratio=0.8, tol=1e-12).fit(X, labels)
    peer = linear_model.LogisticRegression(
        C=1 / (60 * 0.03), l1_ratio=0.8, solver="saga", random_state=0, **EXACT
    )
    heeding_l1_ratio(peer).fit(X, labels)
    assert_allclose(ours.coef_, peer.coef_, atol=1e-5, strict=True)
    assert_allclose(ours.intercept_, peer.intercept_, atol=1e-5, strict=True)
    assert_allclose(ours.predict_proba(X), peer.predict_proba(X), atol=1e-5)
    assert list(ours.predict(X)) == list(peer.predict(X))


def test_the_poisson_ridge_is_scikit_learns(sample):
    X, counts = sample[0], np.abs(sample[1]).round()
    ours = estimators.SparsePoissonRegressor(0.3, l1_ratio=0, tol=1e-12).fit(X, counts, WEIGHTS)
    peer = linear_model.PoissonRegressor(alpha=0.3, solver="newton-cholesky", tol=1e-12)
    assert_allclose(ours.predict(X), peer.fit(X, counts, WEIGHTS).predict(X), rtol=1e-5)


FACTORS = np.array([1, 2, 0.5, 1, 3, 1, 1, 2])
FREEING = FACTORS * (np.arange(8) != 5)
GROUPS = [[7, 0, 2], [1], [3, 4, 5, 6]]
STEPS = -np.diff([*stats.norm.ppf(1 - 0.2 * np.arange(1, 9) / 16), 0])


def grouped(v, weights=(1, 1, 1)):
    return sum(weight * cp.norm(v[group]) for weight, group in zip(weights, GROUPS, strict=True))


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    ("estimator", "penalty"),
    [
        (estimators.Lasso(weights=FREEING), lambda v: FREEING @ cp.abs(v)),
        (estimators.ElasticNet(weights=FREEING), lambda v: FREEING @ (cp.abs(v) / 2 + v**2 / 4)),
        (estimators.GroupLasso(GROUPS), grouped),
        (estimators.GroupLasso(GROUPS, weights=[2, 0, 1]), partial(grouped, weights=[2, 0, 1])),
        (
            estimators.GroupLasso(group_labels=list("babccccb"), weights="sqrt"),
            partial(grouped, weights=np.sqrt([3, 1, 4])),
        ),
        (
            estimators.GroupLasso(GROUPS, l1_ratio=0.25, feature_weights=FACTORS),
            lambda v: 0.75 * grouped(cp.multiply(FACTORS, v)) + 0.25 * FACTORS @ cp.abs(v),
        ),
        (estimators.GroupLasso([3, 5]), lambda v: cp.norm(v[:3]) + cp.norm(v[3:])),
        (estimators.GroupLasso(4), lambda v: cp.norm(v[:4]) + cp.norm(v[4:])),
        (
            estimators.Slope(q=0.2),
            lambda v: sum(s * cp.sum_largest(cp.abs(v), k + 1) for k, s in enumerate(STEPS)),
        ),
        (estimators.SparseHuberRegressor(delta=0.7), cp.norm1),
        (
            estimators.GeneralizedLinearEstimator(penalty=fista.LInf(2)),
            lambda v: 2 * cp.norm_inf(v),
        ),
        (
            estimators.GeneralizedLinearEstimator(partial(fista.Huber, delta=0.7), delta=0.7),
            cp.norm1,
        ),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_minimum_is_cvxpys(sample, estimator, penalty, standardize):
    X, y = sample
    estimator.set_params(alpha=0.2, standardize=standardize, tol=1e-10).fit(X, y, WEIGHTS)
    scales = np.sqrt(np.diag(np.cov(X.T, aweights=WEIGHTS, ddof=0))) if standardize else 1.0
    w, b = cp.Variable(8), cp.Variable()
    is_huber = getattr(estimator, "delta", None) == 0.7
    losses = cp.huber(X @ w + b - y, 0.7) if is_huber else (X @ w + b - y) ** 2
    objective = WEIGHTS @ losses / (2 * WEIGHTS.sum()) + 0.2 * penalty(cp.multiply(scales, w))
    minimum = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    w.value, b.value = estimator.coef_, estimator.intercept_
    assert objective.value == pytest.approx(minimum, rel=1e-6)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_array])
def test_each_fold_is_standardised_on_its_own_rows(sample, kind):
    X, y = sample
    X[:12, 0] *= 30
    ours = estimators.LassoCV(alphas=[1, 0.3], standardize=True, **EXACT).fit(kind(X), y)
    for fold, (train, test) in enumerate(KFold().split(X)):
        Z = X / X[train].std(axis=0)
        for row, alpha in enumerate([1, 0.3]):
            peer = linear_model.Lasso(alpha, **EXACT).fit(Z[train], y[train])
            error = np.mean((peer.predict(Z[test]) - y[test]) ** 2)
            assert ours.mse_path_[row, fold] == pytest.approx(error, rel=1e-5)


def test_the_one_standard_error_rule_takes_the_largest_alpha_within_reach(sample):
    ours = estimators.GroupLassoCV(2, alphas=30, one_standard_error=True).fit(*sample)
    means = ours.mse_path_.mean(axis=1)
    reach = means.min() + stats.sem(ours.mse_path_[means.argmin()])
    assert ours.alpha_ == ours.alphas_[means <= reach].max() > ours.alphas_[means.argmin()]
    assert_allclose(ours.coef_, estimators.GroupLasso(2, ours.alpha_).fit(*sample).coef_)


@pytest.mark.parametrize("classes", [2, 3])
def test_classifiers_are_validated_by_log_loss_on_stratified_folds(sample, classes):
    X, labels = sample[0], sample[1].argsort().argsort() * classes // 60 + 5
    ours = estimators.SparseLogisticRegressionCV(alphas=[0.1, 0.02], cv=3, tol=1e-12).fit(X, labels)
    for fold, (train, test) in enumerate(StratifiedKFold(3).split(X, labels)):
        single = estimators.SparseLogisticRegression(0.02, tol=1e-12).fit(X[train], labels[train])
        error = log_loss(labels[test], single.predict_proba(X[test]))
        assert ours.log_loss_path_[1, fold] == pytest.approx(error, rel=1e-4)
