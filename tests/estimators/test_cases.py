"""Data that trip solvers up."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone, is_classifier

from fista import estimators
from fista.estimators import SparseLogisticRegression

REGRESSORS = [
    estimators.Lasso(0.1),
    estimators.ElasticNet(0.1),
    estimators.GroupLasso(2, 0.1),
    estimators.Slope(0.1),
    estimators.SparseHuberRegressor(0.1),
    estimators.SparsePoissonRegressor(0.1),
]
MULTI_TASK = estimators.MultiTaskLasso(0.1)


@pytest.fixture(params=[False, True], ids=["raw", "standardised"])
def standardize(request):
    return request.param


@pytest.fixture(params=[*REGRESSORS, MULTI_TASK, SparseLogisticRegression(0.03)], ids=repr)
def case(request, sample, standardize):
    (X, y), estimator = sample, clone(request.param).set_params(standardize=standardize, tol=1e-12)
    if is_classifier(estimator):
        return estimator, X, y > np.median(y)
    return estimator, X, np.c_[y, X[:, 2] - y] if request.param is MULTI_TASK else np.abs(y)


def assert_same_fit(first, second):
    assert np.any(first.coef_)
    assert_allclose(first.coef_, second.coef_, atol=1e-5)
    assert_allclose(first.intercept_, second.intercept_, atol=1e-5)


@pytest.mark.parametrize("value", [0.1, 1e8 / 3])
@pytest.mark.parametrize("estimator", [*REGRESSORS, estimators.LassoCV()], ids=repr)
def test_a_constant_target_is_the_intercept(estimator, sample, value, standardize):
    X = sample[0]
    model = clone(estimator).set_params(standardize=standardize).fit(X, np.full(60, value))
    assert not model.coef_.any()
    assert_allclose(model.predict(X), value, rtol=1e-12)


def test_sparse_and_dense_data_give_the_same_fit(case):
    estimator, X, y = case
    assert_same_fit(clone(estimator).fit(sparse.csr_array(X), y), estimator.fit(X, y))


@pytest.mark.parametrize(
    "estimator",
    [
        estimators.Lasso(0.01),
        estimators.GroupLasso(2, 0.02),
        estimators.LassoCV(alphas=3, eps=0.5),
        SparseLogisticRegression(0.02),
    ],
    ids=repr,
)
def test_sparse_data_are_never_made_dense(estimator):
    rng = np.random.default_rng(0)
    X = sparse.random_array((2000, 20000), density=2e-3, format="csc", random_state=rng)
    y = X[:, :30] @ np.ones(30) > 0
    estimator.set_params(standardize=True).fit(X, y)  # Compilation has its own memory.
    tracemalloc.start()
    try:
        assert estimator.fit(X, y).coef_.any()
        assert tracemalloc.get_traced_memory()[1] < 0.1 * 8 * 2000 * 20000
    finally:
        tracemalloc.stop()


def test_whole_number_weights_give_the_fit_of_repeated_rows(case):
    estimator, X, y = case
    counts = np.random.default_rng(0).integers(0, 4, 60)
    repeated = clone(estimator).fit(X.repeat(counts, axis=0), y.repeat(counts, axis=0))
    assert_same_fit(estimator.fit(X, y, counts), repeated)


def test_a_column_with_a_huge_mean_gives_the_coefficients_of_centred_data(case):
    estimator, X, y = case
    X[:, 1] = (X[:, 1] - X[:, 1].mean()) / X[:, 1].std()
    centred = clone(estimator).fit(X, y)
    X[:, 1] += 1e8
    assert centred.coef_.T[1].all()
    assert_allclose(estimator.fit(X, y).coef_, centred.coef_, atol=1e-5)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("scale", [1, 1000])
def test_separable_classes_and_huge_logits_give_a_finite_fit(classes, scale):
    labels = np.arange(60) % classes
    X = scale * (np.random.default_rng(0).uniform(-0.2, 0.2, (60, 3)) + np.eye(3)[labels])
    model = SparseLogisticRegression(1e-4).fit(X, labels)
    assert model.score(X, labels) == 1
    assert model.dual_gap_ < 1e-8
    assert np.abs(model.decision_function(1000 * X)).max() > 1000
    assert np.isfinite(model.predict_log_proba(1000 * X)).all()
    assert_allclose(model.predict_proba(1000 * X), np.eye(classes)[labels])


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (estimators.GroupLasso(group_labels=[1, np.nan, 2]), "Give every entry a label"),
        (estimators.GroupLasso(group_labels=[1, None, 2]), "all of one type"),
        (estimators.Slope(sequence=[1, 2, 3]), "sequence rises"),
    ],
)
def test_a_faulty_penalty_is_refused_in_the_estimators_own_terms(estimator, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(np.eye(3), np.arange(3.0))
