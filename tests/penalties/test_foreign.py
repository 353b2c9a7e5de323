import numpy as np
import pytest
from scipy.optimize import lsq_linear

import fista
from tests.oracles import SIZE, Box, regression

A, Y = regression()
LOSS = fista.LeastSquares(A, Y)


class BooleanBox(Box):
    def __call__(self, x):
        return np.isfinite(super().__call__(x))


@pytest.mark.parametrize("method", ["auto", "bt", "greedy"])
@pytest.mark.parametrize("steps", [1, 2, 3, 7, 20])
def test_a_constraint_holds_after_any_number_of_steps(method, steps):
    x = fista.solve(LOSS, Box(0.1, 1), np.full(SIZE, 9), method=method, tol=0, max_iter=steps).x
    assert 0.1 <= x.min() <= x.max() <= 1


@pytest.mark.parametrize("kind", [Box, BooleanBox])
def test_a_box_gives_bounded_least_squares_without_a_gap(kind):
    expected = lsq_linear(A, Y, (0.1, 1), method="bvls")
    solution = fista.solve(LOSS, kind(0.1, 1))
    assert (solution.status, solution.gap) == ("converged", None)
    np.testing.assert_allclose(solution.x, expected.x, atol=1e-5)
    assert solution.objective == pytest.approx(expected.cost)


def test_a_norm_of_ones_own_gets_a_gap():
    class Norm:
        def __call__(self, x):
            return np.abs(x).sum()

        def prox(self, x, step):
            return x - np.clip(x, -step, step)

        def dual_norm(self, v):
            return np.abs(v).max()

    solution, exact = fista.solve(LOSS, Norm()), fista.solve(LOSS, fista.L1(1), tol=1e-12)
    assert solution.objective - exact.objective <= solution.gap <= 1e-6 * solution.objective


def test_a_prox_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match="prox returned shape"):
        fista.solve(LOSS, Box(np.zeros((2, 1)), 1))


@pytest.mark.parametrize("penalty", [0.1, fista.L1, abs])
def test_what_is_no_penalty_is_refused(penalty):
    with pytest.raises(TypeError, match="penalty must be"):
        fista.solve(LOSS, penalty)
