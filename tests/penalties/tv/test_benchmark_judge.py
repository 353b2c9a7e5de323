"""The benchmark's judge of the TV prox brackets the minimum that CVXPY finds."""

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.suites.tv_prox import Denoising
from tests.oracles import minimise, tv_model


@pytest.mark.parametrize("isotropic", [False, True])
def test_objective_and_lower_bound_meet_at_the_minimum(isotropic):
    rng = np.random.default_rng(0)
    v, u = rng.standard_normal((6, 7)), cp.Variable(42)
    cost, _ = tv_model(0.4, v.shape, isotropic=isotropic)(u)
    least = minimise(cp.sum_squares(u - v.ravel()) / 2 + cost)
    problem = Denoising(v, 0.4, isotropic=isotropic)
    assert problem.objective(u.value.reshape(v.shape)) == pytest.approx(least)
    assert problem.least(1e-6) == pytest.approx(least)
    assert problem.lower_bound(5 * rng.standard_normal((2, 6, 7))) < least
