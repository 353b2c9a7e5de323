import numpy as np
import pytest

import fista
from fista.experiments.problems import Problem
from fista.experiments.race import race


@pytest.fixture
def problem():
    K, f = np.diag([1.0, 0.5]), np.array([0.0, 1.0])
    return Problem(K, f, np.zeros(2), 0.1, fista.LeastSquares(K, f), fista.L1(0.1), every=30)


def test_forward_backward_runs_until_its_geometric_steps_pass_the_threshold(problem):
    # With L = 1 the second entry follows x ← 0.75x + 0.4, so step k has length 0.4·0.75ᵏ⁻¹.
    run = race(problem)["Forward-Backward"]
    assert run.changes[:10] == pytest.approx(0.4 * 0.75 ** np.arange(10), rel=1e-4)
    assert (run.iterations, run.finished) == (78, True)


def test_a_run_that_is_cut_short_is_marked(problem):
    assert {(run.iterations, run.finished) for run in race(problem, max_iter=2).values()} == {
        (2, False)
    }
