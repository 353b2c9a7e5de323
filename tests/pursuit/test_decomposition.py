import tracemalloc

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest

import fista
from fista.pursuit.decomposition import shrink_residual


def planted(shape, rank, seed=0, size=10.0):
    rng = np.random.default_rng(seed)
    low_rank = rng.standard_normal((shape[0], rank)) @ rng.standard_normal((rank, shape[1]))
    return low_rank, size * (rng.random(shape) < 0.05) * rng.choice([-1, 1], shape)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("missing", [0.0, 0.25])
@pytest.mark.parametrize("shape", [(14, 8), (7, 12)])
def test_it_agrees_with_cvxpy(shape, missing):
    rng = np.random.default_rng(1)
    y = sum(planted(shape, 2)) + 0.1 * rng.standard_normal(shape)
    observed = rng.random(shape) >= missing
    low_rank, sparse = cp.Variable(shape), cp.Variable(shape)
    cost = cp.sum_squares(cp.multiply(observed, y - low_rank - sparse)) / 2
    cost += 0.3 * cp.sum(cp.abs(sparse)) + cp.normNuc(low_rank)
    least = cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)
    parts = fista.pcp(y, 0.3, 1.0, observed=observed, tol=1e-9)
    assert parts.solution.objective == pytest.approx(least, rel=1e-7)
    np.testing.assert_allclose(parts.low_rank, low_rank.value, atol=2e-3)
    np.testing.assert_allclose(parts.sparse, sparse.value, atol=2e-3)


def test_defaults_recover_the_first_matrix_of_candes_li_ma_and_wright():
    low_rank, sparse = planted((500, 500), 25, size=1.0)
    low_rank /= 500
    parts = fista.pcp(low_rank + sparse)
    assert parts.solution.converged
    assert error(parts.low_rank, low_rank) <= 1e-4
    assert parts.rank == 25
    np.testing.assert_array_equal(np.abs(parts.sparse) > 1e-3, sparse != 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("size", [10.0, 1e6])
@pytest.mark.parametrize("shape", [(100, 100), (60, 400)])
def test_defaults_split_rank_5_from_large_outliers(shape, size, dtype):
    low_rank, sparse = planted(shape, 5, size=size)
    parts = fista.pcp((low_rank + sparse).astype(dtype))
    assert parts.rank == 5
    assert error(parts.low_rank, low_rank) < 1e-3
    assert error(parts.sparse, sparse) < 1e-3


@pytest.mark.parametrize("noise", [0.003, 0.3])
@pytest.mark.parametrize("shape", [(120, 120), (3000, 60)])
def test_default_weights_follow_the_noise(shape, noise):
    low_rank, sparse = planted(shape, 3)
    parts = fista.pcp(low_rank + sparse + noise * np.random.default_rng(2).standard_normal(shape))
    assert noise < parts.sparse_weight < 3.5 * noise
    assert parts.rank == 3
    assert np.std(parts.low_rank - low_rank) < noise


def test_default_weights_follow_the_scale():
    y = sum(planted((40, 30), 2)) + 0.1 * np.random.default_rng(2).standard_normal((40, 30))
    np.testing.assert_allclose(fista.pcp(1e-9 * y).low_rank * 1e9, fista.pcp(y).low_rank, atol=1e-4)


def test_missing_entries_are_left_out_and_filled_however_they_are_marked():
    low_rank, sparse = planted((90, 70), 3)
    observed = np.random.default_rng(3).random(low_rank.shape) > 0.2
    garbled = np.where(observed, low_rank + sparse, np.inf)
    parts = fista.pcp(garbled, observed=observed)
    assert error(parts.low_rank[~observed], low_rank[~observed]) < 1e-3
    assert not parts.sparse[~observed].any()
    assert np.isinf(garbled[~observed]).all()
    marked = fista.pcp(np.where(observed, garbled, np.nan))
    np.testing.assert_allclose(marked.low_rank, parts.low_rank)


def test_one_weight_gives_the_other():
    y = sum(planted((100, 10), 1))
    assert fista.pcp(y, 0.5).low_rank_weight == pytest.approx(5)
    assert fista.pcp(y, low_rank_weight=5).sparse_weight == pytest.approx(0.5)


@pytest.mark.parametrize("dtype", [np.uint8, np.float64])
@pytest.mark.parametrize("value", [0, 7])
@pytest.mark.parametrize("shape", [(300, 2), (20, 20), (3, 50)])
def test_a_constant_matrix_is_all_low_rank(shape, value, dtype):
    parts = fista.pcp(np.full(shape, value, dtype))
    assert parts.low_rank.dtype == parts.sparse.dtype == (dtype if dtype is np.float64 else "f4")
    assert parts.rank == (value > 0)
    np.testing.assert_allclose(parts.low_rank, value, rtol=1e-3)


def test_a_video_takes_at_most_five_copies(shared_data):
    frames = np.load(shared_data / "video" / "highway.npz")["frames"]
    fista.pcp(frames[:, 0])
    tracemalloc.start()
    parts = fista.pcp(frames.reshape(200, -1).T, tol=1e-2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 5 * 4 * frames.size
    assert parts.low_rank.T.flags.c_contiguous


def test_stopping_short_warns():
    with pytest.warns(fista.ConvergenceWarning, match="max_iter"):
        fista.pcp(sum(planted((30, 20), 2)), max_iter=2)


@pytest.mark.parametrize(
    ("matrix", "options", "message"),
    [
        (np.ones(4), {}, "two dimensions"),
        (np.ones((2, 2)) * 1j, {}, "complex"),
        ([[1, np.inf]], {}, "infinity"),
        ([[np.nan, np.nan]], {}, "Every entry"),
        (np.eye(2), {"observed": np.ones(2)}, "observed has shape"),
        (np.eye(2), {"observed": np.eye(2) / 2}, "other than 0 and 1"),
        (np.eye(2), {"sparse_weight": 0}, "sparse_weight is 0"),
        (np.eye(2), {"low_rank_weight": -1}, "low_rank_weight is -1"),
    ],
)
def test_bad_input_is_named(matrix, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fista.pcp(matrix, **options)


def test_the_compiled_shrinkage_is_the_uncompiled_one():
    fit, data = planted((6, 30), 2)
    data[1, 2] = np.nan
    compiled, plain = np.empty_like(fit), np.empty_like(fit)
    shrink_residual(data, fit, 0.5, compiled, 0, 6)
    shrink_residual.python(data, fit, 0.5, plain, 0, 6)
    np.testing.assert_allclose(compiled, plain)


def test_a_dask_array_is_read_whole():
    matrix = np.random.default_rng(0).standard_normal((12, 8))
    lazy = fista.pcp(da.from_array(matrix, chunks=5))
    np.testing.assert_allclose(lazy.low_rank, fista.pcp(matrix).low_rank)
