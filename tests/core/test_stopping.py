import warnings

import numpy as np
import pytest

import fista
from tests.oracles import FORMS, regression

C = np.array([1, 2, 0.5])
COSH = lambda x: np.cosh(x - C).sum(), lambda x: np.sinh(x - C)
BARRIER = lambda x: (x - C * np.log(x)).sum(), lambda x: 1 - C / x
#: Each is least at C: the value, the gradient and the start.
HARD_STARTS = {
    "steep": (*COSH, [30, -20, 5]),
    "steep-in-one-entry": (*COSH, [70, 1, 1]),
    "at-the-minimum": (*COSH, C),
    "wall-and-plain": (
        lambda x: (np.exp(x - C) - x).sum(),
        lambda x: np.exp(x - C) - 1,
        [50, -50, 0],
    ),
    "barrier": (*BARRIER, [1e-12, 100, 1]),
    "barrier-and-far": (*BARRIER, [1e4, 1e-6, 1]),
    "flat": (
        lambda x: np.hypot(1, x - C).sum(),
        lambda x: (x - C) / np.hypot(1, x - C),
        [1e4, 0, 3],
    ),
    "large-constant": (lambda x: 1e12 + ((x - C) ** 2).sum(), lambda x: 2 * (x - C), [0, 0, 0]),
}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("method", ["auto", "bt", "greedy"])
@pytest.mark.parametrize("name", HARD_STARTS)
def test_a_hard_start_leads_neither_to_a_false_stop_nor_to_a_crawl(name, method, dtype):
    value, gradient, start = HARD_STARTS[name]
    loss = fista.Smooth(value, gradient)
    solution = fista.solve(loss, None, np.array(start, dtype), method=method, max_iter=3000)
    assert solution.converged
    np.testing.assert_allclose(solution.x, C, atol=1e-2 if dtype is np.float32 else 1e-4)


@pytest.mark.parametrize(("height", "width"), [(1e-8, 1e8), (1e8, 1e-8), (1e8, 1e8)])
def test_the_residual_rule_does_not_depend_on_units(height, width):
    value, gradient = COSH
    loss = fista.Smooth(
        lambda x: height * value(x / width), lambda x: height / width * gradient(x / width)
    )
    solution = fista.solve(loss, None, width * np.array([30, -20, 5]), max_iter=200)
    np.testing.assert_allclose(solution.x / width, C, atol=1e-5)


def test_a_minimum_at_the_origin_is_within_reach():
    loss = fista.Smooth(lambda x: (x**4).sum(), lambda x: 4 * x**3)
    assert np.abs(fista.solve(loss, None, C, max_iter=1000).x).max() < 1e-6


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["auto", "bt"])
def test_single_precision_ends_soon_at_the_rounding_floor(form, method):
    A, y = regression()
    loss = fista.LeastSquares(FORMS[form](A.astype(np.float32)), y.astype(np.float32))
    solution = fista.solve(loss, fista.L1(1), tol=1e-12, method=method, max_iter=1000)
    assert (solution.status, solution.converged) == ("rounding_floor", True)
    assert solution.x.dtype == np.float32
    assert solution.gap < 1e-4 * solution.objective


def test_a_solve_without_a_dual_has_a_rounding_floor_too():
    solution = fista.solve(fista.Smooth(*COSH), None, np.zeros(3, np.float32), tol=1e-12)
    assert solution.status == "rounding_floor"
    assert solution.n_iter < 300


def test_an_objective_that_still_falls_is_no_floor():
    rng = np.random.default_rng(3)
    A = (rng.standard_normal((20, 20)) * np.logspace(-2, 2, 20)).astype(np.float32)
    y = A @ rng.standard_normal(20).astype(np.float32)
    with pytest.warns(fista.ConvergenceWarning):
        fista.solve(fista.LeastSquares(A, y), method="bt", max_iter=1000)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["auto", "restart"])
@pytest.mark.parametrize("ratio", [0, 1e-8])
def test_a_vanishing_weight_gives_least_squares_to_six_digits(ratio, method, form):
    A, y = regression(200)
    penalty = fista.L1(ratio * np.abs(A.T @ y).max())
    solution = fista.solve(fista.LeastSquares(FORMS[form](A), y), penalty, method=method)
    expected = np.linalg.lstsq(A, y)[0]
    assert solution.converged
    assert np.linalg.norm(solution.x - expected) <= 1e-6 * np.linalg.norm(expected)


def test_a_stall_far_above_the_rounding_error_is_no_floor():
    rng = np.random.default_rng(0)
    for _ in range(8):
        left, _, right = np.linalg.svd(rng.standard_normal((5, 8)), full_matrices=False)
        loss = fista.Poisson(left * np.geomspace(1, 1e-8, 5) @ right, [2, 3, 2, 2, 0])
        with warnings.catch_warnings(action="ignore", category=fista.ConvergenceWarning):
            solution = fista.solve(loss, max_iter=200)
        # The rows are independent, so the objective can come as near zero as one likes.
        assert not solution.converged or solution.objective < 1e-5
