import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import Lasso

from fista.regression import Dataset, fit_lasso
from fista.regression.columns import column_deviations


def dataset(X, y):
    return Dataset(X, y, [str(j) for j in range(X.shape[1])], "y")


def vector(fit, columns):
    return np.array([fit.coefficients.get(str(j), 0.0) for j in range(columns)])


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((60, 8)) + 1) * (rng.random((60, 8)) < 0.5) * np.logspace(-1, 2, 8)
    return X, X[:, :4] @ [9, -5, 2, 1] + 3 + rng.standard_normal(60)


def test_the_prostate_study_gives_the_published_table(shared_data):
    answer = json.loads((shared_data / "published/answers.json").read_text())["prostate"]
    table = pd.read_csv(shared_data / "published/prostate.csv")
    features = table[answer["features"]]
    Z = ((features - features.mean()) / features.std()).to_numpy()
    y, train = table["lpsa"].to_numpy(), table["train"].to_numpy() == 1
    fit = fit_lasso(dataset(Z[train], y[train]), alpha=answer["lambda"])
    published = answer["published"]
    error = np.mean((fit.intercept + Z[~train] @ vector(fit, 8) - y[~train]) ** 2)
    assert_allclose(vector(fit, 8), published["coef"], atol=5e-4)
    assert_allclose(
        [fit.intercept, error], [published["intercept"], published["test_error"]], atol=5e-4
    )


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array, sparse.csc_matrix])
@pytest.mark.parametrize("intercept", [True, False])
@pytest.mark.parametrize("standardize", [True, False])
def test_the_fit_is_scikit_learns_on_scaled_columns(sample, standardize, intercept, kind):
    X, y = sample
    scales = X.std(axis=0) if standardize else np.ones(8)
    peer = Lasso(0.2, fit_intercept=intercept, tol=1e-14, max_iter=10**5).fit(X / scales, y)
    fit = fit_lasso(
        dataset(kind(X), y), alpha=0.2, standardize=standardize, intercept=intercept, tol=1e-12
    )
    minimum = np.mean((peer.predict(X / scales) - y) ** 2) / 2 + 0.2 * np.abs(peer.coef_).sum()
    assert_allclose(vector(fit, 8) * scales, peer.coef_, atol=1e-5)
    assert fit.intercept == pytest.approx(peer.intercept_, abs=1e-5)
    assert fit.objective == pytest.approx(minimum, rel=1e-10)


def test_a_ratio_of_one_is_the_least_that_selects_nothing(sample):
    X, y = sample
    fit = fit_lasso(dataset(X, y), alpha_ratio=1)
    correlations = np.corrcoef(X.T, y)[-1, :-1]
    assert fit.alpha == pytest.approx(np.abs(correlations).max() * y.std())
    assert fit.coefficients == {}
    assert len(fit_lasso(dataset(X, y), alpha_ratio=0.99).coefficients) == 1


def test_no_penalty_gives_least_squares_and_ignores_a_constant_column(sample):
    X, y = sample
    X = np.column_stack([X, np.full(60, 0.1)])
    fit = fit_lasso(dataset(X, y), alpha=0)
    expected = np.linalg.lstsq(X, y)[0]
    assert fit.converged
    assert_allclose(vector(fit, 9), [*expected[:8], 0], rtol=1e-5)
    assert fit.intercept == pytest.approx(0.1 * expected[8])


@pytest.mark.parametrize("value", [0.0, 0.1, 1e8 / 3])
def test_a_constant_target_is_the_intercept(sample, value):
    fit = fit_lasso(dataset(sample[0], np.full(60, value)))
    assert (fit.coefficients, fit.converged) == ({}, True)
    assert fit.intercept == pytest.approx(value)


def test_columns_that_are_all_constant_give_the_mean(sample):
    fit = fit_lasso(dataset(np.ones((60, 2)), sample[1]))
    assert (fit.coefficients, fit.converged) == ({}, True)
    assert fit.intercept == pytest.approx(sample[1].mean())


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_values_whose_squares_leave_the_range_of_floats_are_refused(sample, scale):
    X, y = sample
    with pytest.raises(ValueError, match=r"'0' .* Change their unit"):
        fit_lasso(dataset(X * scale, y))
    with pytest.raises(ValueError, match=r"'y' .* Change their unit"):
        fit_lasso(dataset(X, y * scale))


def test_a_large_mean_leaves_the_coefficients_alone(sample):
    X, y = sample
    shifted, plain = (fit_lasso(dataset(X + shift, y), tol=1e-10) for shift in (1e8, 0))
    assert_allclose(vector(shifted, 8), vector(plain, 8), atol=1e-5)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
def test_deviations_are_numpys_and_exactly_zero_for_constants(sample, kind):
    X = np.column_stack([sample[0], sample[1] + 1e8, np.full(60, 0.1), np.zeros(60)])
    assert_allclose(column_deviations(kind(X)), [*X[:, :9].std(axis=0), 0, 0], rtol=1e-12)


def test_sparse_data_are_never_made_dense():
    rng = np.random.default_rng(0)
    X = sparse.random_array((2000, 20000), density=1e-3, format="csc", random_state=rng)
    data = dataset(X, X[:, :5] @ np.ones(5))
    fit_lasso(data, alpha_ratio=0.5)  # Compilation has its own memory.
    tracemalloc.start()
    try:
        assert fit_lasso(data, alpha_ratio=0.5).converged
        assert tracemalloc.get_traced_memory()[1] < 0.1 * 8 * 2000 * 20000
    finally:
        tracemalloc.stop()
