import numpy as np
import pytest

import fista
from tests.oracles import regression

A, Y = regression()
RIDGE = fista.Smooth(lambda x: x @ x / 2, lambda x: x)


def test_a_smooth_term_added_to_least_squares_gives_ridge_regression():
    solution = fista.solve(fista.LeastSquares(A, Y) + RIDGE)
    assert (solution.status, solution.gap) == ("converged", None)
    np.testing.assert_allclose(
        solution.x, np.linalg.solve(A.T @ A + np.eye(12), A.T @ Y), atol=1e-5
    )


def test_a_lasso_written_by_hand_has_the_built_in_answer():
    loss = fista.Smooth(lambda x: np.sum((A @ x - Y) ** 2) / 2, lambda x: A.T @ (A @ x - Y))
    expected = fista.solve(fista.LeastSquares(A, Y), fista.L1(3), tol=1e-12).x
    np.testing.assert_allclose(fista.solve(loss, fista.L1(3), np.zeros(12)).x, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("loss", "x0", "message"),
    [
        (RIDGE, None, "x0 is needed"),
        (fista.Smooth(lambda x: -np.log(x).sum(), lambda x: -1 / x), [0, 1], "not finite at x0"),
        (fista.Smooth(np.square, np.copy), [1, 2], "value returned shape"),
        (fista.Smooth(np.sum, np.sum), [1, 2], "gradient returned shape"),
    ],
)
def test_a_faulty_function_or_start_is_named(loss, x0, message):
    with pytest.raises(ValueError, match=message):
        fista.solve(loss, None, x0)


def test_a_gradient_of_the_wrong_sign_does_not_pass_for_convergence():
    with pytest.warns(fista.ConvergenceWarning, match="gradient"):
        fista.solve(fista.Smooth(lambda x: x @ x, lambda x: -2 * x), None, [3, 1], max_iter=500)
