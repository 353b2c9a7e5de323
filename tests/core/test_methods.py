from itertools import islice

import numpy as np
import pytest

import fista
from fista.core.methods import BY_NAME, advance_t
from fista.experiments.problems import group_problem, l1_problem, linf_problem
from tests.oracles import FORMS, regression

A, Y = regression(40, 100)
L = np.linalg.norm(A, 2) ** 2
WEIGHT, STEPS, ALPHA = 0.3, 200, 1e-3 * L
ADA_R = 4 * (1 - np.sqrt(ALPHA / L)) / (1 + np.sqrt(ALPHA / L))


def forward_backward(y, step):
    v = y - step * A.T @ (A @ y - Y)
    return np.sign(v) * np.maximum(np.abs(v) - step * WEIGHT, 0)


def paper(next_t, step=lambda k: 1 / L):
    x = y = np.zeros(100)
    t = 1
    for k in range(STEPS):
        x, previous = forward_backward(y, step(k)), x
        t, previous_t = next_t(k + 1, t), t
        y = x + (previous_t - 1) / t * (x - previous)
        yield x


def mod(p, q, r):
    return paper(lambda k, t: (p + np.sqrt(q + r * t**2)) / 2)


def restarting(p, q, xi, resets_t):
    x = y = np.zeros(100)
    t, r = 1, 4
    for _ in range(STEPS):
        x, previous = forward_backward(y, 1 / L), x
        if (y - x) @ (x - previous) >= 0:
            y, r, t = x, xi * r, 1 if resets_t else t
        else:
            t, previous_t = (p + np.sqrt(q + r * t**2)) / 2, t
            y = x + min((previous_t - 1) / t, 1) * (x - previous)
        yield x


def greedy():
    x = y = np.zeros(100)
    step, first = 1.3 / L, None
    for _ in range(STEPS):
        x, previous = forward_backward(y, step), x
        y = x if (y - x) @ (x - previous) >= 0 else x + (x - previous)
        first = first or np.linalg.norm(x - previous)
        if np.linalg.norm(x - previous) > first:
            step = max(1 / L, 0.96 * step)
        yield x


def varying(k):
    return (1 + 0.9 * np.sin(k)) / L


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("fb", lambda: paper(lambda k, t: 1)),
        (fista.ForwardBackward(varying), lambda: paper(lambda k, t: 1, varying)),
        ("bt", lambda: paper(lambda k, t: (1 + np.sqrt(1 + 4 * t**2)) / 2)),
        ("cd", lambda: paper(lambda k, t: (k + 75) / 75)),
        (fista.ChambolleDossal(2), lambda: paper(lambda k, t: (k + 2) / 2)),
        ("mod", lambda: mod(1 / 20, 1 / 2, 4)),
        (fista.Mod(1, 1, 3.6), lambda: mod(1, 1, 3.6)),
        ("lazy", lambda: mod(1 / 50, 1 / 10, 4)),
        (fista.Adaptive(strong_convexity=ALPHA), lambda: mod(1, 1, ADA_R)),
        ("restart", lambda: restarting(1, 1, 1, resets_t=True)),
        ("rada", lambda: restarting(1, 1, 0.9999, resets_t=False)),
        (fista.Rada(p=0.5, q=0.7, xi=0.96), lambda: restarting(0.5, 0.7, 0.96, resets_t=False)),
        ("greedy", greedy),
    ],
)
def test_a_method_with_a_given_step_is_the_published_iteration(method, expected, form):
    problem = fista.LeastSquares(FORMS[form](A), Y), fista.L1(WEIGHT)
    options = {"method": method, "step": (1.3 if method == "greedy" else 1) / L}
    ours = [state.x for state in islice(fista.iterate(*problem, **options), STEPS)]
    np.testing.assert_allclose(ours, list(expected()), rtol=0, atol=1e-10)
    last = fista.solve(*problem, **options, tol=0, max_iter=STEPS).x
    np.testing.assert_array_equal(last, ours[-1])


@pytest.mark.parametrize(
    ("p", "q", "expected"), [(1, 1, [1.618, 2.194, 2.750]), (1 / 20, 1 / 2, [1.086, 1.167, 1.244])]
)
def test_t_has_its_known_values_and_obeys_the_identity(p, q, expected):
    t = 1
    for value in expected:
        previous, t = t, advance_t(t, p, q, 4)[1]
        assert t == pytest.approx(value, abs=1e-3)
        assert previous**2 - (t**2 - t) == pytest.approx((1 - p) * t + (p**2 - q) / 4, abs=1e-12)


def test_negative_momentum_is_clamped_to_zero():
    states = fista.iterate(fista.LeastSquares(A, Y), method=fista.Mod(0.01, 0.01, 1))
    assert {state.momentum for state in islice(states, 20)} == {0}


def test_fista_bt_keeps_its_rate_bound_at_every_iterate():
    problem = fista.LeastSquares(A, Y), fista.L1(WEIGHT)
    best = fista.solve(*problem, tol=1e-12)
    run = fista.solve(*problem, method="bt", step=1 / L, tol=0, max_iter=500, history=True)
    bound = 2 * L * (best.x @ best.x) / np.arange(2, 502) ** 2
    assert np.all(run.history["objective"] - best.objective <= bound)


@pytest.mark.parametrize(
    ("make", "counts", "ratios"),
    [
        (l1_problem, (840, 1041), [(3.6, 3.8), (3.8, 4.3), (5.1, 5.6), (7.9, 8.9), (6.7, 8.2)]),
        (group_problem, (884, 1017), [(3.5, 3.7), (3.7, 3.9), (5.1, 5.8), (7.9, 9), (7.4, 7.4)]),
    ],
)
def test_iteration_ratios_on_figure_2_agree_with_a_plain_implementation(make, counts, ratios):
    problem = make()

    def count(method):
        states = fista.iterate(problem.loss, problem.penalty, method=method)
        return next(state.k for state in islice(states, 2000) if state.change < 1e-10)

    baseline = count("bt")
    methods = ["cd", "lazy", "ada", fista.Adaptive(local_step=True), "greedy"]
    measured = [baseline, *(baseline / count(method) for method in methods)]
    # The reference ranges come from three other random draws, hence the margin.
    for value, (low, high) in zip(measured, [counts, *ratios], strict=True):
        assert 0.9 * low <= value <= 1.1 * high, measured


@pytest.mark.parametrize(
    ("method", "ratio"), [("cd", 29), ("lazy", 25), (fista.Adaptive(every=300), 50), ("greedy", 65)]
)
def test_iteration_counts_on_the_linf_problem_agree_with_a_plain_implementation(method, ratio):
    problem, slow_baseline = linf_problem(), 125_420  # The reference count of FISTA-BT.
    states = islice(fista.iterate(problem.loss, problem.penalty, method=method), 10_000)
    count = next(state.k for state in states if state.change < 1e-10)
    assert slow_baseline / count == pytest.approx(ratio, rel=0.1)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", BY_NAME)
def test_every_method_finds_its_own_step(method, form):
    exact = fista.solve(fista.LeastSquares(A, Y), fista.L1(10), tol=1e-12)
    solution = fista.solve(fista.LeastSquares(FORMS[form](A), Y), fista.L1(10), method=method)
    assert solution.status == "converged"
    assert solution.objective == pytest.approx(exact.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (fista.Mod, "p", 0),
        (fista.Mod, "q", -1),
        (fista.Mod, "r", 4.1),
        (fista.ChambolleDossal, "d", 1),
        (fista.Adaptive, "every", 0),
        (fista.Adaptive, "strong_convexity", -1),
        (fista.Rada, "xi", np.nan),
    ],
)
def test_a_parameter_out_of_range_is_named(kind, name, value):
    with pytest.raises(ValueError, match=f"^{name} is"):
        kind(**{name: value})
