"""Every solver of the prox, against CVXPY and against a gap computed here."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest

from fista import ConvergenceWarning, TotalVariation
from fista.penalties.tv import dual
from tests.oracles import minimise, tv_model

KINDS = {
    "auto": {},
    "dual": {"solver": "dual"},
    "graphcut": {"solver": "graphcut"},
    "isotropic": {"isotropic": True},
}
each_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


def picture(shape, seed=0):
    """Blocks, with noise on half of the pixels, so that there are ties too."""
    rng = np.random.default_rng(seed)
    blocks = sum(index * 3 // n for index, n in zip(np.indices(shape), shape, strict=True)) % 3
    return blocks + 0.5 * rng.standard_normal(shape) * rng.integers(0, 2, shape)


def objective(penalty, v, x):
    x = x.astype(float)
    return ((x - v) ** 2).sum() / 2 + penalty(x)


def dual_objective(penalty, v, field):
    pull = penalty.weight * penalty.differences_adjoint(field.astype(float))
    x = np.clip(v - pull, *penalty.bounds or (None, None))
    return ((x - v) ** 2).sum() / 2 + np.vdot(pull, x)


@each_kind
@pytest.mark.parametrize("bounds", [None, (0.25, 1.5)])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((30,), {}),
        ((7, 9), {}),
        ((1, 9), {}),
        ((8, 3), {"axes": (0,)}),
        ((6, 5, 2), {"axes": (0, 1), "spacing": (2, 0.5)}),
        ((4, 1, 5), {}),
        ((4, 3, 5), {"spacing": (3, 1, 1)}),
        ((3, 2, 4, 3), {"axes": (3, 0, 2)}),
    ],
)
def test_prox_agrees_with_cvxpy(shape, options, bounds, kind):
    v, u, isotropic = picture(shape), cp.Variable(np.prod(shape)), "isotropic" in kind
    cost, constraints = tv_model(0.3, shape, isotropic=isotropic, bounds=bounds, **options)(u)
    least = minimise(cp.sum_squares(u - v.ravel()) / 2 + cost, constraints)
    x = TotalVariation(0.15, bounds=bounds, **options, **kind).prox(v, 2)
    np.testing.assert_allclose(x.ravel(), u.value, atol=1e-3)
    u.value = x.ravel()
    assert ((x - v) ** 2).sum() / 2 + cost.value == pytest.approx(least, abs=1e-6)
    assert all(constraint.value(0) for constraint in constraints)


@pytest.mark.parametrize("shape", [(200,), (40, 50), (12, 10, 14)])
@pytest.mark.parametrize("weight", [0.01, 0.5, 20])
def test_dual_solver_and_graph_cut_reach_the_same_point(shape, weight):
    v = picture(shape)
    cut, swept = (TotalVariation(weight, solver=s).prox(v, 1) for s in ("graphcut", "dual"))
    np.testing.assert_allclose(swept, cut, atol=1e-6)


@each_kind
@each_dtype
@pytest.mark.parametrize("seed", range(12))
def test_error_is_the_true_gap_and_meets_the_tolerance(kind, dtype, seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.integers(-12, 12)
    v = (unit * picture(tuple(rng.integers(2, 24, rng.integers(1, 4))), seed)).astype(dtype)
    bounds = (0, float(dtype(1.5 * unit))) if seed % 2 else None
    weight = unit * 10 ** rng.uniform(-2, 1)
    penalty = TotalVariation(weight, bounds=bounds, spacing=rng.uniform(0.5, 2, v.ndim), **kind)
    scale = objective(penalty, v, penalty.prox(v, 1))
    for relative in (1e-2, 1e-5):
        x, error, field = penalty.prox_within(v, 1, relative * scale)
        gap = objective(penalty, v, x) - dual_objective(penalty, v, field)
        assert error == pytest.approx(gap, abs=1e-11 * scale)
        assert error <= relative * scale
        assert penalty.field_norm(field) <= 1
        assert (x.dtype, field.dtype) == (dtype, dtype)


@each_kind
@each_dtype
def test_a_warm_start_may_be_any_field_and_is_not_modified(kind, dtype):
    v, penalty = picture((15, 11)).astype(dtype), TotalVariation(0.4, **kind)
    start = 3 * picture((2, 15, 11), 1).astype(dtype)
    start.flags.writeable = v.flags.writeable = False
    x, error, field = penalty.prox_within(v, 1, 1e-4, start)
    gap = objective(penalty, v, x) - dual_objective(penalty, v, field)
    assert gap == pytest.approx(error, abs=1e-9)
    assert error <= 1e-4
    assert penalty.field_norm(field) <= 1


@pytest.fixture
def sweeps(monkeypatch):
    counts, run = [], dual.run_sweeps
    monkeypatch.setattr(dual, "run_sweeps", lambda *a: (counts.append(a[-1].size), run(*a)))
    return counts


def test_a_warm_start_saves_sweeps(sweeps):
    v, penalty = picture((60, 60)), TotalVariation(1, solver="dual")
    field = penalty.prox_within(v, 1, 1e-9)[2]
    cold = sum(sweeps)
    assert penalty.prox_within(v, 1, 1e-8, field)[1] <= 1e-8
    assert sum(sweeps) - cold < cold / 4


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("offset", [0, 1e4])
@pytest.mark.parametrize("weight", [1e-30, 0.3, 1e4])
def test_tolerance_zero_ends_at_the_limit_of_single_precision(sweeps, isotropic, offset, weight):
    v = (picture((40, 30)) + offset).astype(np.float32)
    penalty = TotalVariation(weight, isotropic=isotropic)
    x, error, _ = penalty.prox_within(v, 1, 0)
    assert error <= (1e-3 if offset else 1e-5) * objective(penalty, v, x)
    assert sum(sweeps) < 10_000


@each_kind
@pytest.mark.parametrize("shape", [(17,), (9, 8)])
def test_a_huge_weight_gives_the_mean(kind, shape):
    v = picture(shape)
    np.testing.assert_allclose(TotalVariation(1e12, **kind).prox(v, 1), v.mean(), atol=1e-9)


@each_kind
@pytest.mark.parametrize("v", [np.zeros((4, 5)), np.full((4, 5), 0.1), np.ones((1, 1))])
def test_a_constant_is_its_own_prox(kind, v):
    np.testing.assert_allclose(TotalVariation(1, **kind).prox(v, 1), v, atol=1e-15)


@each_kind
def test_step_zero_only_clips(kind):
    v = picture((4, 5))
    x, error, field = TotalVariation(1, bounds=(0, 1), **kind).prox_within(v, 0, 0)
    np.testing.assert_array_equal(x, v.clip(0, 1))
    assert (error, field.shape) == (0, (2, 4, 5))


@each_kind
@pytest.mark.parametrize("shape", [(9,), (6, 5)])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_never_certified(kind, shape, bad):
    v = picture(shape)
    v.flat[3] = bad
    assert not np.isfinite(TotalVariation(1, **kind).prox_within(v, 1, 1e-6)[1])


def test_running_out_of_sweeps_warns(monkeypatch):
    monkeypatch.setattr(dual, "MOST_SWEEPS", 10)
    with pytest.warns(ConvergenceWarning, match="ran out of sweeps"):
        TotalVariation(2, isotropic=True).prox(picture((30, 30)), 1)


@pytest.mark.parametrize("weight", [1e-3, 0.3])
def test_the_dual_solver_holds_at_most_eleven_planes(weight):
    v, penalty = picture((300, 400)).astype(np.float32), TotalVariation(weight)
    penalty.prox(v[:40, :40], 1)
    tracemalloc.start()
    penalty.prox(v, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= 11 * v.nbytes
