import math

import numpy as np
import pytest

from benchmarks import data
from benchmarks.effort import Goal
from benchmarks.judge import TARGET_GAP, Problem
from benchmarks.peers.specialists import lars, scikit_learn_lasso


@pytest.mark.parametrize(
    "design",
    [
        data.gaussian(60, 15, support=5, correlation=0.8),
        data.sparse_gaussian(40, 60, support=5, density=0.3),
    ],
    ids=["tall", "sparse"],
)
def test_scikit_learn_solves_the_judged_problem_in_every_variant(design):
    problem = Problem.lasso(*design, ratio=0.1)
    before = problem.column_major.copy()
    goal = Goal(problem.relative_gap, TARGET_GAP)
    assert not goal.met_by(np.zeros(problem.A.shape[1]))
    for variant in [*scikit_learn_lasso(problem), *lars(problem)]:
        assert goal.met_by(variant.search(goal, math.inf).call())
    assert abs(problem.column_major - before).max() == 0


def test_correlated_design_has_the_stated_covariance():
    A, _ = data.gaussian(50_000, 4, support=1, correlation=0.8)
    lags = np.abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(np.cov(A.T), 0.8**lags, atol=0.03)
