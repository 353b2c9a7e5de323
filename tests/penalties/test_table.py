"""The properties that every penalty in the table must have."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest

from tests.arrays.libraries import Strict
from tests.oracles import PORTABLE, TABLE, minimise

each_row = pytest.mark.parametrize("row", TABLE.values(), ids=TABLE)


def points(row, count, *, kind=complex, seed=0):
    """Complex ones, if that is asked for and the penalty takes them."""
    real, imaginary = 2 * np.random.default_rng(seed).standard_normal((2, count, *row.shape))
    return real + 1j * imaginary if kind is complex and row.takes_complex else real


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")  # The comparison shows how far.
@pytest.mark.parametrize("step", [0.1, 1, 30])
@pytest.mark.parametrize(
    ("name", "kind"),
    [(name, kind) for name in TABLE for kind in (float, complex)[: 1 + TABLE[name].takes_complex]],
)
def test_prox_and_value_agree_with_cvxpy(name, kind, step):
    row = TABLE[name]
    (v,) = points(row, 1, kind=kind)
    u = cp.Variable(v.size, complex=kind is complex)
    cost, constraints = row.model(u)
    least = minimise(cp.sum_squares(u - v.ravel()) / 2 + step * cost, constraints)
    ours = row.penalty.prox(v, step)
    np.testing.assert_allclose(ours.ravel(), u.value, atol=1e-3)
    reached = np.linalg.norm(ours - v) ** 2 / 2 + step * row.penalty(ours)
    assert reached == pytest.approx(least, abs=1e-6)


@each_row
def test_the_value_is_infinite_just_where_a_constraint_of_the_model_fails(row):
    u = cp.Variable(math.prod(row.shape))
    cost, constraints = row.model(u)
    for v in points(row, 4, kind=float):
        inside = row.penalty.prox(v, 0.1)
        for x in (v, inside, inside + 1e-4 * (v - inside)):
            u.value = x.ravel()
            is_inside = all(np.max(c.violation(), initial=0) < 1e-10 for c in constraints)
            assert row.penalty(x) == pytest.approx(cost.value if is_inside else math.inf)


@each_row
def test_prox_is_firmly_nonexpansive(row):
    rng = np.random.default_rng(1)
    for u, v in zip(points(row, 40), points(row, 40, seed=1), strict=True):
        size, distance, step = 10 ** rng.uniform(-2, [1.5, 1, 3])
        u = np.round(u * size, rng.integers(4))  # For ties and zeros.
        moved = row.penalty.prox(u + v * distance, step) - row.penalty.prox(u, step)
        assert np.vdot(moved, moved).real <= np.vdot(moved, v * distance).real + 1e-9


@each_row
@pytest.mark.parametrize("step", [0, 0.3, 5])
def test_no_random_point_beats_the_prox(row, step):
    v, *others = points(row, 13)
    best = row.penalty.prox(v, step)
    least = np.linalg.norm(best - v) ** 2 / 2 + step * row.penalty(best)
    for other in others:
        feasible = row.penalty.prox(other, 0.01)
        for share in (1, 0.1, 1e-3):
            # Strong convexity says by how much each must lose.
            u = row.penalty.prox(best + (feasible - best) * share, 1e-300)
            reached = np.linalg.norm(u - v) ** 2 / 2 + step * row.penalty(u)
            assert reached >= least + np.linalg.norm(u - best) ** 2 / 2 - 1e-9


@each_row
@pytest.mark.parametrize("single", [True, False])
@pytest.mark.parametrize("kind", [float, complex])
def test_prox_keeps_dtype_shape_and_input(row, kind, single):
    for exact in points(row, 2, kind=kind) * np.reshape([1, 0.01], (2, *[1] * len(row.shape))):
        v = exact.astype(exact.dtype.char.replace("d", "f").replace("D", "F")) if single else exact
        v.flags.writeable = False
        result = row.penalty.prox(v, 0.5)
        assert (result.dtype, result.shape) == (v.dtype, v.shape)
        assert not np.shares_memory(result, v)
        np.testing.assert_allclose(result, row.penalty.prox(exact.tolist(), 0.5), atol=1e-5)


@each_row
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_value_is_finite_at_the_prox_of_any_point(row, dtype):
    for size in (0, 1e-12, 1e-3, 1, 1e3, 1e7, 1e12):
        for v in points(row, 3, kind=float):
            for point in (v * size, v + size, v - size):
                assert row.penalty(row.penalty.prox(point.astype(dtype), 0.5)) < math.inf


@pytest.mark.parametrize("row", PORTABLE.values(), ids=PORTABLE)
@pytest.mark.parametrize("kind", [float, complex])
def test_another_array_library_gets_the_same_prox(row, kind):
    (v,), library = points(row, 1, kind=kind), Strict()
    result, expected = row.penalty.prox(library.array(v), 0.5), row.penalty.prox(v, 0.5)
    np.testing.assert_allclose(library.numpy(result), expected, atol=1e-13, strict=True)
    assert row.penalty(result) == pytest.approx(row.penalty(expected))


@each_row
def test_a_penalty_that_has_been_used_survives_pickling(row):
    (v,) = points(row, 1)
    for penalty in (row.penalty, 2 * row.penalty):
        expected = penalty.prox(v, 0.5)
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(penalty)).prox(v, 0.5), expected)


NORMS = [name for name, row in TABLE.items() if hasattr(row.penalty, "dual_norm")]


@pytest.mark.parametrize("name", sorted(set(NORMS) - {"elastic", "squared-l2"}))
def test_dual_norm_is_the_support_function_of_the_unit_ball(name):
    row = TABLE[name]
    (v,) = points(row, 1, kind=float)
    if hasattr(row.penalty, "free_entries"):
        v.flat[row.penalty.free_entries(v.shape)] = 0
    x = cp.Variable(v.size)
    cost, constraints = row.model(x)
    expected = -minimise(-v.ravel() @ x, [cost <= 1, *constraints])
    assert row.penalty.dual_norm(v) == pytest.approx(expected, abs=1e-6)
