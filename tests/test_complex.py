"""Complex unknowns and data, in every method, step rule and gap."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import fista
from fista.core.methods import BY_NAME
from tests.oracles import FORMS, PENALTIES, SIZE, minimise, regression

REAL, IMAGINARY = regression(), regression(seed=1)
A, Y = (real + 1j * imaginary for real, imaginary in zip(REAL, IMAGINARY, strict=True))
STEP = 1 / np.linalg.norm(A, 2) ** 2
SAMPLE_WEIGHT = np.arange(30.0) % 3
METHODS = {name: name for name in BY_NAME} | {
    "local": fista.Adaptive(every=3, local_step=True),
    "convex": fista.Adaptive(strong_convexity=np.linalg.svd(A)[1][-1] ** 2),
    "varying": fista.ForwardBackward(lambda k: STEP * (1 + k % 2 / 2)),
}
NORMS = ["l1", "l1-zero", "l1-weights", "blocks", "labels", "elastic", "sparse-group", "linf"]
DTYPES = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


@cache
def least(name, weighted=False):
    x = cp.Variable(SIZE, complex=True)
    residual = A @ x - Y
    if weighted:
        residual = cp.multiply(np.sqrt(SAMPLE_WEIGHT), residual + cp.Variable(complex=True) + 1j)
    cost, constraints = PENALTIES[name].model(x)
    return minimise(cp.sum_squares(residual) / 2 + cost, constraints)


def assert_certified(solution, best, dtype):
    tol = 1e-4 if dtype is np.complex64 else 1e-6
    assert (solution.x.dtype, solution.status) == (dtype, "converged")
    assert abs(solution.objective - best) - 1e-7 <= solution.gap <= tol * solution.objective


@DTYPES
@pytest.mark.parametrize("step", [None, STEP], ids=["found", "given"])
@pytest.mark.parametrize("method", METHODS)
def test_each_method_reaches_cvxpys_minimum(method, step, dtype):
    loss = fista.LeastSquares(A.astype(dtype), Y.astype(dtype))
    solution = fista.solve(loss, fista.L1(0.7), method=METHODS[method], step=step)
    assert_certified(solution, least("l1"), dtype)


@DTYPES
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", [*NORMS, "sorted"])
def test_the_gap_bounds_the_error_at_every_step(name, form, dtype):
    loss = fista.LeastSquares(
        FORMS[form](A.astype(dtype)),
        Y.astype(dtype),
        sample_weight=SAMPLE_WEIGHT,
        offset=1j,
        intercept=True,
    )
    solution = fista.solve(loss, PENALTIES[name].penalty, history=True)
    best = least(name, weighted=True)
    assert_certified(solution, best, dtype)
    assert np.all(solution.history["objective"] - best - 1e-7 <= solution.history["gap"])
    assert abs(SAMPLE_WEIGHT @ (A @ solution.x + 1j + solution.intercept - Y)) < 1e-3


@pytest.mark.parametrize("method", BY_NAME)
def test_backtracking_on_a_smooth_loss_reaches_cvxpys_minimum(method):
    loss = fista.Smooth(
        lambda x: np.linalg.norm(A @ x - Y) ** 2 / 2, lambda x: A.conj().T @ (A @ x - Y)
    )
    solution = fista.solve(loss, fista.L1(0.7), np.zeros(SIZE, complex), method=method)
    assert solution.objective == pytest.approx(least("l1"), rel=1e-7)


@DTYPES
@pytest.mark.parametrize("method", ["auto", "bt", "ada"])
def test_an_envelope_with_the_nuclear_norm_reaches_cvxpys_minimum(method, dtype):
    x, s = cp.Variable((4, 3), complex=True), cp.Variable((4, 3), complex=True)
    center = A[:4, :3]
    cost = cp.sum_squares(center - x - s) / 2 + cp.sum(cp.abs(s)) + 1.5 * cp.normNuc(x)
    best = cp.Problem(cp.Minimize(cost)).solve(cp.SCS, eps=1e-10)
    loss = fista.MoreauEnvelope(fista.L1(1), center.astype(dtype))
    assert_certified(fista.solve(loss, fista.Nuclear(1.5), method=method), best, dtype)


def test_a_real_unknown_fits_complex_data():
    operator = fista.Operator(lambda x: A @ x, lambda v: A.conj().T @ v, SIZE, dtype=float)
    x = cp.Variable(SIZE)
    best = minimise(cp.sum_squares(A @ x - Y) / 2 + cp.norm1(x))
    assert_certified(fista.solve(fista.LeastSquares(operator, Y), fista.L1(1)), best, np.float64)


def test_a_real_start_keeps_the_unknown_of_a_smooth_loss_real():
    loss = fista.Smooth(lambda x: np.sum(np.abs(x - 1j) ** 2) / 2, lambda x: x - 1j)
    assert fista.solve(loss, None, [1.0]).x == pytest.approx([0], abs=1e-6)
