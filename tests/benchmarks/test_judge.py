import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from benchmarks.judge import Problem
from benchmarks.norms import L1, GroupL2, LInf

NORMS = pytest.mark.parametrize(
    ("norm", "expression"),
    [
        (L1(), cp.norm1),
        (GroupL2(3), lambda x: sum(cp.norm2(x[i : i + 3]) for i in range(0, 12, 3))),
        (LInf(), cp.norm_inf),
    ],
    ids=["l1", "group", "linf"],
)


def minimise(A, y, weight, expression):
    x = cp.Variable(A.shape[1])
    objective = cp.sum_squares(A @ x - y) / 2 + weight * expression(x)
    minimum = cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")

    def excess(point):
        x.value = point
        return 1 - minimum / objective.value

    return x.value.copy(), excess


@NORMS
def test_gap_bounds_the_excess_objective_and_closes_at_the_minimum(norm, expression):
    rng = np.random.default_rng(0)
    A, y = rng.standard_normal((9, 12)), rng.standard_normal(9)
    problem = Problem(A, y, 0.7, norm)
    best, excess = minimise(A, y, 0.7, expression)
    assert abs(problem.relative_gap(best)) < 1e-3
    for distance in np.geomspace(1e-3, 10, 30):
        x = best + distance * rng.standard_normal(12)
        assert excess(x) - 1e-7 <= problem.relative_gap(x) <= 1


@NORMS
@pytest.mark.parametrize("threshold", [0.3, 1.5, 50.0])
def test_prox_agrees_with_cvxpy(norm, expression, threshold):
    point = np.random.default_rng(1).standard_normal(12)
    expected, _ = minimise(np.eye(12), point, threshold, expression)
    np.testing.assert_allclose(norm.prox(point, threshold), expected, atol=1e-3)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_gap_matches_a_worked_example(kind):
    # At zero the objective is 12.5, and the dual point y/4 scores 25/4 − 25/32.
    problem = Problem(kind(np.eye(2)), np.array([3.0, 4.0]), 1.0, L1())
    assert problem.relative_gap(np.zeros(2)) == pytest.approx(0.5625)
    assert problem.relative_gap(np.array([2.0, 3.0])) == pytest.approx(0, abs=1e-15)
    assert problem.relative_gap(problem.y) == 1
    assert problem.relative_gap(np.array([np.nan, 3.0])) == np.inf


def test_zero_is_the_answer_from_a_ratio_of_one_and_not_below():
    rng = np.random.default_rng(2)
    A, y = rng.standard_normal((9, 12)), rng.standard_normal(9)
    assert Problem.lasso(A, y, ratio=1).relative_gap(np.zeros(12)) < 1e-15
    assert Problem.lasso(A, y, ratio=0.99).relative_gap(np.zeros(12)) > 1e-5
