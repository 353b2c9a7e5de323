import array_api_strict
import cvxpy as cp
import numpy as np
import pytest

import fista


@pytest.mark.parametrize("shape", [(6, 4), (3, 7), (5, 1)])
def test_the_prox_agrees_with_cvxpy(shape):
    v, u = np.random.default_rng(0).standard_normal(shape), cp.Variable(shape)
    cp.Problem(cp.Minimize(cp.sum_squares(u - v) / 2 + 1.2 * cp.normNuc(u))).solve(cp.CLARABEL)
    np.testing.assert_allclose(fista.Nuclear(0.6).prox(v, 2.0), u.value, atol=1e-4)


def test_the_norm_and_its_dual_are_those_of_numpy():
    v = np.random.default_rng(1).standard_normal((5, 8)) * (1 + 2j)
    assert fista.Nuclear(3)(v) == pytest.approx(3 * np.linalg.norm(v, "nuc"))
    assert fista.Nuclear(3).dual_norm(v) == pytest.approx(np.linalg.norm(v, 2) / 3)


@pytest.mark.parametrize("weight", [0.0, 1.0, 1e300])
def test_the_prox_keeps_the_library_and_the_precision(weight):
    v = np.random.default_rng(2).standard_normal((5, 3)).astype(np.float32)
    x = fista.Nuclear(weight).prox(array_api_strict.asarray(v), 1.0)
    assert x.dtype == array_api_strict.float32
    np.testing.assert_allclose(np.from_dlpack(x), fista.Nuclear(weight).prox(v, 1.0), atol=1e-6)


def test_a_vector_is_refused():
    with pytest.raises(ValueError, match="needs a matrix"):
        fista.solve(fista.LeastSquares(np.eye(3), np.ones(3)), fista.Nuclear(1))


def test_multi_task_regression_agrees_with_cvxpy():
    rng = np.random.default_rng(3)
    a, y, x = rng.standard_normal((12, 5)), rng.standard_normal((12, 4)), cp.Variable((5, 4))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(a @ x - y) / 2 + 4 * cp.normNuc(x)))
    solution = fista.solve(fista.LeastSquares(a, y), fista.Nuclear(4))
    assert solution.objective == pytest.approx(problem.solve(cp.CLARABEL), rel=2e-6)
