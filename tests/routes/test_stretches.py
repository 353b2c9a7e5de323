"""The route along a path, against single solves, NumPy and its own uncompiled kernels."""

import numpy as np
import pytest
from scipy import sparse

import fista
from fista.core.gap import Certifier
from fista.routes import envelope, model, stretch_gap, stretches, sweep

LAYOUTS = {"rows": np.ascontiguousarray, "columns": np.asfortranarray, "csr": sparse.csr_array}
WIDTH = 240
WEIGHTS = np.resize([1, 3, 0.5, np.inf, 1], WIDTH)
PENALTIES = {
    "lasso": fista.L1(1),
    "weighted": fista.L1(WEIGHTS),
    "positive": fista.L1(1, positive=True),
    "elastic": fista.L1PlusL2(WEIGHTS, 0.3),
    "group": fista.GroupL2(1, np.arange(WIDTH) % 70),
    "sparse-group": fista.GroupL2(1, 4, l1=0.5),
}


@pytest.fixture(autouse=True)
def no_problem_is_small_enough_to_take_whole(monkeypatch):
    monkeypatch.setattr(stretches, "_WORTH_ROUNDS", 0)


def data(tasks=(), samples=30, dtype=np.float64):
    rng = np.random.default_rng(3)
    A = (rng.standard_normal((samples, WIDTH)) + 1) * (rng.random((samples, WIDTH)) < 0.4)
    y = A[:, :6] @ rng.standard_normal((6, *tasks)) + rng.standard_normal((samples, *tasks)) + 5
    return A.astype(dtype), y.astype(dtype), rng.integers(0, 4, samples)


def stretches_along(loss, penalty, scales, tol):
    origin = loss.zeros()
    certifier = Certifier(loss, penalty, origin)
    assert stretches.suits(certifier, origin)
    return list(stretches.Stretches(certifier, origin).along(scales, tol, 100_000))


def check_against_single_solves(loss, exact_loss, penalty, tol):
    scales = fista.path(loss, penalty, scales=1).scales * np.geomspace(1, 0.03, 13)
    found = stretches_along(loss, penalty, scales, tol)
    np.testing.assert_array_equal(np.concatenate([s.scales for s in found]), scales)
    for stretch in found:
        for k, scale in enumerate(stretch.scales):
            x = stretch.point(k, loss.zeros().shape)
            assert x.dtype == loss.zeros().dtype
            scaled, x = penalty.scaled(scale), x.astype(float)
            objective = exact_loss(x) + scaled(x)
            best = fista.solve(exact_loss, scaled, tol=1e-12)
            assert objective - best.objective <= stretch.gaps[k] <= tol * stretch.objectives[k]
            assert stretch.objectives[k] == pytest.approx(objective, rel=tol / 10)
            np.testing.assert_allclose(stretch.intercepts[k], best.intercept, atol=100 * tol)


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("is_plain", [True, False])
def test_every_scale_is_solved_within_its_gap(name, layout, is_plain):
    A, y, weights = data()
    options = {} if is_plain else {"sample_weight": weights, "intercept": True, "offset": y / 3}
    loss = fista.LeastSquares(LAYOUTS[layout](A), y, **options)
    check_against_single_solves(loss, loss, PENALTIES[name], 1e-6)


@pytest.mark.parametrize(("layout", "tasks"), [("rows", 3), ("csr", 3), ("rows", 1)])
def test_tasks_share_a_path(layout, tasks):
    A, y, weights = data(tasks=(tasks,))
    loss = fista.LeastSquares(LAYOUTS[layout](A), y, sample_weight=weights, intercept=True)
    check_against_single_solves(loss, loss, fista.GroupL2(1, tasks), 1e-6)


@pytest.mark.parametrize("samples", [30, 600])
def test_the_gaps_hold_in_single_precision(samples):
    A, y, _ = data(samples=samples, dtype=np.float32)
    exact = fista.LeastSquares(A.astype(float), y.astype(float), intercept=True)
    check_against_single_solves(fista.LeastSquares(A, y, intercept=True), exact, fista.L1(1), 1e-4)


def test_a_column_with_a_huge_mean_moves_only_the_intercept():
    A, y, _ = data()
    plain = fista.path(fista.LeastSquares(A, y, intercept=True), fista.L1(1), scales=9)
    moved = fista.path(fista.LeastSquares(A + 1e8, y, intercept=True), fista.L1(1), scales=9)
    np.testing.assert_allclose(moved.x, plain.x, atol=1e-5)
    np.testing.assert_allclose(moved.intercepts, plain.intercepts - 1e8 * moved.x.sum(1), atol=1e-4)


@pytest.mark.parametrize("scales", [[9, 9, 5, 5, 2], [5, 3, 1, 8, 4], [9, 3, 1, 0], [1e9, 1e5, 1]])
def test_scales_may_repeat_rise_vanish_or_be_huge(scales):
    loss = fista.LeastSquares(*data(samples=600)[:2])
    path = fista.path(loss, fista.L1(1), scales=scales)
    alone = [fista.solve(loss, fista.L1(scale)).objective for scale in scales]
    np.testing.assert_allclose(path.objectives, alone, rtol=1e-6)


def test_a_tolerance_beyond_rounding_is_left_to_single_solves():
    loss = fista.LeastSquares(*data()[:2])
    assert not stretches_along(loss, fista.L1(1), np.array([20.0, 15, 10]), 1e-17)
    assert fista.path(loss, fista.L1(1), scales=[20, 15, 10], tol=1e-17).converged


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("one_sided", [False, True])
def test_the_envelope_is_exact_wherever_it_matters(layout, one_sided):
    A, y, _ = data()
    slopes = y - y.mean() + np.random.default_rng(0).standard_normal((2, 5, len(y)))
    gradients = slopes @ A
    pulls = (gradients if one_sided else -np.abs(gradients)).min(axis=1).T.ravel()
    harmless = np.median(np.abs(gradients))
    matrix = fista.LeastSquares(LAYOUTS[layout](A), y).operator
    find = envelope.Envelope(matrix, np.full(2 * WIDTH, harmless), one_sided=one_sided)
    found = find(slopes)
    assert np.all(found <= pulls + 1e-10)
    np.testing.assert_allclose(np.minimum(found, -harmless), np.minimum(pulls, -harmless))


@pytest.mark.parametrize("layout", ["rows", "csr"])
def test_the_kernels_agree_with_their_uncompiled_forms(layout, monkeypatch):
    A, y, weights = data()
    loss = fista.LeastSquares(LAYOUTS[layout](A[:, :40]), y, sample_weight=weights, intercept=True)
    compiled = fista.path(loss, fista.L1PlusL2(1, 0.1), scales=4, ratio=0.4)
    monkeypatch.setattr(model, "sweep", sweep.sweep.python)
    monkeypatch.setattr(stretch_gap, "to_residuals", stretch_gap.to_residuals.python)
    monkeypatch.setattr(envelope, "sparse_pulls", envelope.sparse_pulls.python)
    with np.errstate(all="ignore"):
        uncompiled = fista.path(loss, fista.L1PlusL2(1, 0.1), scales=4, ratio=0.4)
    np.testing.assert_allclose(uncompiled.x, compiled.x, atol=1e-9)
    np.testing.assert_allclose(uncompiled.objectives, compiled.objectives)
