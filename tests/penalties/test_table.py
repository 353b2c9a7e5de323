"""The properties that every penalty in the table must have."""

import array_api_strict as xp
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.oracles import PENALTIES, SIZE, minimise

each_row = pytest.mark.parametrize("row", PENALTIES.values(), ids=PENALTIES)
vectors = arrays(float, SIZE, elements=st.floats(-100, 100))
POINT = 2 * np.random.default_rng(0).standard_normal(SIZE)


@each_row
@pytest.mark.parametrize("step", [0.1, 1, 30])
@pytest.mark.parametrize("kind", [float, complex])
def test_prox_and_value_agree_with_cvxpy(row, step, kind):
    is_complex = kind is complex and row.takes_complex
    v = POINT + 1j * POINT[::-1] if is_complex else POINT
    u = cp.Variable(SIZE, complex=is_complex)
    cost, constraints = row.model(u)
    least = minimise(cp.sum_squares(u - v) / 2 + step * cost, constraints)
    ours = row.penalty.prox(v, step)
    np.testing.assert_allclose(ours, u.value, atol=1e-3)
    reached = np.linalg.norm(ours - v) ** 2 / 2 + step * row.penalty(ours)
    assert reached == pytest.approx(least, abs=1e-6)


@each_row
@given(u=vectors, v=vectors, step=st.floats(1e-3, 1e3))
def test_prox_is_firmly_nonexpansive(row, u, v, step):
    moved = row.penalty.prox(u, step) - row.penalty.prox(v, step)
    assert moved @ moved <= moved @ (u - v) + 1e-9


@each_row
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_prox_keeps_dtype_shape_and_input(row, dtype):
    v = POINT.astype(dtype)
    v.flags.writeable = False
    result = row.penalty.prox(v, 0.5)
    assert (result.dtype, result.shape) == (v.dtype, v.shape)
    assert not np.shares_memory(result, v)
    np.testing.assert_allclose(result, row.penalty.prox(POINT.tolist(), 0.5), atol=1e-5)


@each_row
def test_another_array_library_gets_the_same_prox(row):
    result = row.penalty.prox(xp.asarray(POINT), 0.5)
    expected = row.penalty.prox(POINT, 0.5)
    np.testing.assert_allclose(np.from_dlpack(result), expected, atol=1e-14)
    assert row.penalty(result) == pytest.approx(row.penalty(expected))


@pytest.mark.parametrize("name", [name for name in PENALTIES if name != "elastic"])
def test_dual_norm_is_the_support_function_of_the_unit_ball(name):
    row, v, x = PENALTIES[name], POINT.copy(), cp.Variable(SIZE)
    v[row.penalty.free_entries(v.shape)] = 0
    cost, constraints = row.model(x)
    expected = -minimise(-v @ x, [cost <= 1, *constraints])
    assert row.penalty.dual_norm(v) == pytest.approx(expected, abs=1e-6)
