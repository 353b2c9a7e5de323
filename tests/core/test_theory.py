"""The paper's statements on seeded draws, and proof that each check can fail."""

from itertools import islice

import numpy as np
import pytest

import fista
from fista.core import methods

SEEDS = range(6)


def sequences(p, q, r, count):
    """The unclamped a₁, a₂, … and t₀, t₁, …"""
    a, t = [], [1.0]
    for _ in range(count):
        momentum, following = methods.advance_t(t[-1], p, q, r)
        a.append(momentum)
        t.append(following)
    return np.array(a), np.array(t)


def iterates(loss, penalty, x0, method, lipschitz, count):
    """x₀, x₁, … of the published iteration."""
    states = fista.iterate(loss, penalty, x0, method=method, step=1 / lipschitz)
    return np.array([x0, *(state.x for state in islice(states, count))])


def draw_for_the_bound(rng):
    """p ≤ 1 and q ≤ (2 − p)², each often at its limit, where the statements are tightest."""
    p = min(rng.uniform(0.02, 1.5), 1)
    return p, min(rng.uniform(0.01, 1.5), 1) * (2 - p) ** 2


def draws_for_convergence(rng):
    """p < 1, with q ≥ p² as the theorems state, and with q ≤ p² as their proof needs."""
    p = rng.uniform(0.2, 0.9)
    return [fista.Mod(p, rng.uniform(p**2, (2 - p) ** 2)), fista.Mod(p, rng.uniform(0.01, p**2))]


def lasso(rng):
    """A lasso built around a known minimiser, by its optimality condition."""
    A = rng.standard_normal((30, 20)) * np.geomspace(1, 0.03, 20)
    best = rng.standard_normal(20) * (rng.random(20) < 0.5)
    subgradient = np.where(best, np.sign(best), rng.uniform(-1, 1, 20))
    weight = rng.uniform(0.01, 0.1)
    return A, A @ best + np.linalg.pinv(A.T) @ (weight * subgradient), weight, best


def excess(A, y, weight, best, x):
    """Φ(x) − Φ* for each row of x."""
    points = np.vstack([best, x])
    values = ((points @ A.T - y) ** 2).sum(axis=1) / 2 + (weight * np.abs(points)).sum(axis=1)
    return values[1:] - values[0]


def limits_in_equation_4(rng):
    r = rng.uniform(0.1, 3.9)
    a, t = sequences(1, 1, r, 3000)
    assert (t[-1], a[-1]) == pytest.approx((4 / (4 - r), r / 4))
    r = rng.uniform(4.5, 9)
    a, t = sequences(1, 1, r, 400)
    assert t[-1] > 1e9
    assert a[-1] == pytest.approx(2 / np.sqrt(r))


def limits_in_equation_5(rng):
    p, q, r = rng.uniform([0.05, 0.01, 0.1], [1, 4, 3.9])
    a, t = sequences(p, q, r, 3000)
    limit = (2 * p + np.sqrt(r * p**2 + (4 - r) * q)) / (4 - r)
    assert (t[-1], a[-1]) == pytest.approx((limit, 1 - 1 / limit))
    a, t = sequences(p, q, 4, 20_000)
    assert t[-1] > 500
    assert a[-1] == pytest.approx(1, abs=3e-3)


def remark_ii_1(rng):
    _, t = sequences(*draw_for_the_bound(rng), 4, 1000)
    assert np.all(t[1:] ** 2 - t[1:] <= t[:-1] ** 2 * (1 + 1e-14))


def identity_behind_theorem_ii_5(rng):
    p, q = rng.uniform([0.01, 0.01], [1, 4])
    _, t = sequences(p, q, 4, 1000)
    slack = t[:-1] ** 2 - (t[1:] ** 2 - t[1:])
    assert slack == pytest.approx((1 - p) * t[1:] + (p**2 - q) / 4, abs=1e-8)


def growth_of_t(rng):
    p, q = rng.uniform([0.01, 0.01], [1, 4])
    _, t = sequences(p, q, 4, 1000)
    assert np.all(t >= np.arange(1, 1002) * p / 2)


def assert_bound_7(rng, A, y, weight, best, x0):
    p, q = draw_for_the_bound(rng)
    lipschitz, k = np.linalg.norm(A, 2) ** 2, np.arange(1, 601)
    x = iterates(fista.LeastSquares(A, y), fista.L1(weight), x0, fista.Mod(p, q), lipschitz, 600)
    bound = 2 * lipschitz * np.sum((x0 - best) ** 2) / (p * (k + 1)) ** 2
    assert np.all(excess(A, y, weight, best, x[1:]) <= bound)


def bound_7_on_a_lasso(rng):
    assert_bound_7(rng, *lasso(rng), x0=rng.standard_normal(20))


def bound_7_on_nesterovs_worst_quadratic(rng):
    # AᵀA is the second-difference matrix and Aᵀy the first unit vector.
    n = rng.integers(50, 150)
    A, y = np.eye(n + 1, n) - np.eye(n + 1, n, -1), np.eye(n + 1)[0]
    assert_bound_7(rng, A, y, 0.0, 1 - np.arange(1, n + 1) / (n + 1), np.zeros(n))


def runs_at_a_sublinear_rate(rng):
    """Curvatures over ten decades, so that no linear rate sets in and makes any rule pass."""
    curvatures = np.geomspace(1, 1e-10, 60)
    A, weight = np.diag(np.sqrt(curvatures)), 0.1 * curvatures
    best = rng.standard_normal(60)
    y = A @ (best + 0.1 * np.sign(best))
    x0 = best + rng.choice([-1, 1], 60) * rng.uniform(0.8, 1.2, 60) * curvatures ** (1 / 4)
    for method in draws_for_convergence(rng):
        x = iterates(fista.LeastSquares(A, y), fista.L1(weight), x0, method, 1, 1600)
        yield excess(A, y, weight, best, x[1:]), np.linalg.norm(np.diff(x, axis=0), axis=1)


def assert_falls_faster_than(power, values):
    """The peak of kᵖᵒʷᵉʳ·values loses a fifth or more each time that k grows fourfold."""
    scaled = values * np.arange(1, values.size + 1) ** power
    peaks = np.array([scaled[k : 2 * k].max() for k in (50, 200, 800)])
    assert np.all(peaks[1:] < 0.8 * peaks[:-1]), peaks


def objective_error_is_little_o_of_1_over_k_squared(rng):
    for errors, _ in runs_at_a_sublinear_rate(rng):
        assert_falls_faster_than(2, errors)


def change_is_little_o_of_1_over_k(rng):
    for _, changes in runs_at_a_sublinear_rate(rng):
        assert_falls_faster_than(1, changes)


class Positive:
    def __call__(self, x):
        return 0.0 if x.min() >= 0 else np.inf

    def prox(self, x, step):
        return np.maximum(x, 0)


def iterates_settle_on_one_of_many_minimisers(rng):
    # Only u − v is seen, so the minimisers (u, v) ≥ 0 fill a cone along which x could drift.
    B, y = rng.standard_normal((12, 6)), 10 * rng.standard_normal(12)
    A, difference = np.hstack([B, -B]), np.linalg.lstsq(B, y)[0]
    loss, lipschitz = fista.LeastSquares(A, y), np.linalg.norm(A, 2) ** 2
    ends = []
    for method, scale in zip(draws_for_convergence(rng), (1, 5), strict=True):
        x = iterates(loss, Positive(), scale * rng.random(12), method, lipschitz, 1000)
        assert np.abs(x[500:] - x[-1]).max() < 1e-3 * np.abs(x[0] - x[-1]).max()
        assert x[-1, :6] - x[-1, 6:] == pytest.approx(difference, abs=1e-3)
        ends.append(x[-1])
    assert np.linalg.norm(ends[0] - ends[1]) > 0.1


def adaptive_momentum_tends_to_the_optimal_one(rng):
    A, y, weight, _ = lasso(rng)
    alpha, *_, lipschitz = np.linalg.eigvalsh(A.T @ A)
    method, ratio = fista.Adaptive(strong_convexity=alpha), alpha / lipschitz
    problem = fista.LeastSquares(A, y), fista.L1(weight)
    state = next(islice(fista.iterate(*problem, method=method, step=1 / lipschitz), 2000, None))
    assert state.momentum == pytest.approx((1 - np.sqrt(ratio)) ** 2 / (1 - ratio), abs=1e-6)


def update(next_t):
    return lambda t, p, q, r: ((t - 1) / next_t(t, p, q, r), next_t(t, p, q, r))


def right_t(t, p, q, r):
    return (p + np.sqrt(q + r * t * t)) / 2


WRONG = {
    "t is not squared": update(lambda t, p, q, r: (p + np.sqrt(q + r * t)) / 2),
    "p and q are swapped": update(lambda t, p, q, r: right_t(t, q, p, r)),
    "p is not halved": update(lambda t, p, q, r: right_t(t, 2 * p, q, r)),
    "r is ignored": update(lambda t, p, q, r: right_t(t, p, q, 4)),
    "t leaps": update(lambda t, p, q, r: right_t(t, 100 * p, q, r)),
}
CAUGHT = {
    limits_in_equation_4: ["t is not squared", "p is not halved", "r is ignored"],
    limits_in_equation_5: ["t is not squared", "p and q are swapped", "r is ignored"],
    remark_ii_1: ["p is not halved", "p and q are swapped"],
    identity_behind_theorem_ii_5: ["p is not halved", "p and q are swapped"],
    growth_of_t: ["t is not squared"],
    bound_7_on_a_lasso: ["t is not squared"],
    bound_7_on_nesterovs_worst_quadratic: ["t is not squared"],
    objective_error_is_little_o_of_1_over_k_squared: ["t is not squared", "t leaps"],
    change_is_little_o_of_1_over_k: ["t leaps"],
    iterates_settle_on_one_of_many_minimisers: ["t leaps"],
    adaptive_momentum_tends_to_the_optimal_one: ["r is ignored", "p is not halved"],
}


def on_every_draw(check):
    for seed in SEEDS:
        check(np.random.default_rng(seed))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("check", CAUGHT)
def test_the_statement_holds(check, seed):
    check(np.random.default_rng(seed))


@pytest.mark.parametrize(("check", "fault"), [(c, f) for c in CAUGHT for f in CAUGHT[c]])
def test_the_check_fails_when_the_t_update_is_wrong(check, fault, monkeypatch):
    monkeypatch.setattr(methods, "advance_t", WRONG[fault])
    with pytest.raises(AssertionError):
        on_every_draw(check)


def test_remark_ii_1_fails_just_beyond_its_condition():
    _, t = sequences(1, 1.01, 4, 1)
    assert t[1] ** 2 - t[1] > t[0] ** 2
