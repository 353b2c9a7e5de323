import array_api_strict
import cvxpy as cp
import numpy as np
import pytest
from scipy.special import huber

import fista

CENTER = 2 * np.random.default_rng(0).standard_normal((7, 5))
WEIGHTS = np.random.default_rng(1).integers(0, 3, CENTER.shape) / 2
PENALTIES = {
    "l1": (fista.L1(0.7), lambda x: 0.7 * cp.sum(cp.abs(x))),
    "weighted": (fista.L1(WEIGHTS), lambda x: cp.sum(cp.multiply(WEIGHTS, cp.abs(x)))),
    "nuclear": (fista.Nuclear(1.5), lambda x: 1.5 * cp.normNuc(x)),
    "linf": (fista.LInf(3), lambda x: 3 * cp.max(cp.abs(x))),
    "tv": (
        fista.TotalVariation(0.2),
        lambda x: 0.2 * sum(cp.sum(cp.abs(cp.diff(x, axis=axis))) for axis in (0, 1)),
    ),
}


def minimum(absorbing, outer):
    x, s = cp.Variable(CENTER.shape), cp.Variable(CENTER.shape)
    cost = cp.sum_squares(CENTER - x - s) / 2 + PENALTIES[absorbing][1](s) + PENALTIES[outer][1](x)
    return cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL)


def test_the_envelope_of_l1_is_hubers_loss():
    loss, x = fista.MoreauEnvelope(fista.L1(0.7), CENTER), CENTER[::-1] / 2
    assert loss(x) == pytest.approx(huber(0.7, CENTER - x).sum())
    slopes = (huber(0.7, CENTER - x - 1e-6) - huber(0.7, CENTER - x + 1e-6)) / 2e-6
    np.testing.assert_allclose(loss.gradient(x), slopes, atol=1e-6)


@pytest.mark.parametrize(
    "method", ["auto", "fb", "bt", "cd", "mod", "lazy", "ada", "restart", "rada", "greedy"]
)
def test_every_method_solves_equation_10(method):
    loss = fista.MoreauEnvelope(fista.L1(0.7), CENTER)
    solution = fista.solve(loss, fista.Nuclear(1.5), method=method)
    assert solution.converged
    assert solution.objective == pytest.approx(minimum("l1", "nuclear"), rel=2e-6)


def test_a_named_method_keeps_the_papers_unit_step():
    loss = fista.MoreauEnvelope(fista.L1(0.1), CENTER)
    states = fista.iterate(loss, fista.Nuclear(0.2), method="bt")
    assert {next(states).step for _ in range(60)} == {1.0}


@pytest.mark.parametrize(
    ("absorbing", "outer"),
    [("l1", "nuclear"), ("weighted", "nuclear"), ("nuclear", "l1"), ("linf", "l1"), ("l1", "tv")],
)
def test_the_gap_bounds_the_error_at_every_step(absorbing, outer):
    loss = fista.MoreauEnvelope(PENALTIES[absorbing][0], CENTER)
    solution = fista.solve(loss, PENALTIES[outer][0], history=True)
    errors = solution.history["objective"] - minimum(absorbing, outer)
    assert solution.converged
    assert np.all(errors <= solution.history["gap"] + 1e-6)
    assert errors[-1] >= -1e-6


def test_another_array_library_gets_the_same_minimum():
    loss = fista.MoreauEnvelope(fista.L1(0.7), array_api_strict.asarray(CENTER))
    solution = fista.solve(loss, fista.Nuclear(1.5))
    assert solution.objective == pytest.approx(minimum("l1", "nuclear"), rel=2e-6)


def test_a_center_with_nan_is_refused():
    with pytest.raises(ValueError, match="center contains NaN"):
        fista.MoreauEnvelope(fista.L1(1), [1.0, np.nan])


def test_the_envelope_of_an_elastic_net_converges_without_a_gap():
    loss = fista.MoreauEnvelope(fista.L1PlusL2(0, 1), [3.0, 0.1])  # ¼‖center − x‖²
    solution = fista.solve(loss, fista.L1(0.1))
    assert (solution.status, solution.gap) == ("converged", None)
    np.testing.assert_allclose(solution.x, [2.8, 0], atol=1e-5)
