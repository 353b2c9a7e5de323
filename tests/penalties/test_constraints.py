import numpy as np
import pytest

import fista

RNG = np.random.default_rng(0)


def test_a_point_inside_stays():
    np.testing.assert_array_equal(fista.L1Ball(5).prox([1, -1], 1), [1, -1])


@pytest.mark.parametrize("kind", [fista.L1Ball, fista.L2Ball, fista.LInfBall, fista.NuclearBall])
@pytest.mark.parametrize("unit", [1, 1j])
def test_a_ball_of_radius_zero_is_the_origin(kind, unit):
    x = kind(0).prox(unit * np.array([[1.0, 0], [2, 3]]), 1)
    assert (x.any(), kind(0)(x)) == (False, 0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "penalty",
    [
        fista.Simplex(),
        fista.Simplex() + fista.Box(0, 1e-4),
        fista.L1Ball(3),
        fista.L2Ball(3),
        fista.NuclearBall(3),
        fista.PositiveSemidefinite(),
        fista.HalfSpace(1, -1),
        fista.AffineSet(np.ones(200 * 200), 1),
    ],
    ids=lambda penalty: type(penalty).__name__,
)
def test_a_large_projection_is_inside_despite_rounding(penalty, dtype):
    noise = RNG.standard_normal((200, 200))
    for v in (noise, 1e-5 * noise, 1e4 + noise, np.full((200, 200), 0.1)):
        assert penalty(penalty.prox(v.astype(dtype), 1)) == 0


def test_a_huge_entry_does_not_swallow_the_total():
    v = np.array([1e20, 1e20, 0], np.float32)
    np.testing.assert_array_equal(fista.Simplex().prox(v, 1), [0.5, 0.5, 0])
    np.testing.assert_allclose(fista.L2Ball(2**0.5).prox(v, 1), [1, 1, 0], rtol=1e-6)


def test_complex_equations_and_normals_are_conjugated():
    matrix = RNG.standard_normal((2, 5)) + 1j * RNG.standard_normal((2, 5))
    v = RNG.standard_normal(5) + 1j
    expected = v - np.linalg.pinv(matrix) @ (matrix @ v - [1, 1j])
    np.testing.assert_allclose(fista.AffineSet(matrix, [1, 1j]).prox(v, 1), expected)
    np.testing.assert_allclose(fista.HalfSpace([2j], 2).prox([5 + 3j], 1), [5 + 1j])


def test_a_later_change_of_a_bound_does_not_reach_the_box():
    box = fista.Box(0, upper := np.ones(2))
    upper[:] = 5
    np.testing.assert_array_equal(box.prox([3, 3], 1), [1, 1])


@pytest.mark.parametrize(
    ("attempt", "error", "message"),
    [
        (lambda: fista.Box(1, 0), ValueError, "in order"),
        (lambda: fista.Box(np.nan, 1), ValueError, "NaN"),
        (lambda: fista.Box([0, 0], [1, 1, 1]), ValueError, "agree"),
        (lambda: fista.Box([0, 0], 1)(np.ones(3)), ValueError, "lower has shape"),
        (lambda: fista.NonNegative()([1j]), TypeError, "real unknown"),
        (lambda: fista.Simplex()([1j]), TypeError, "real unknown"),
        (lambda: fista.Simplex(0), ValueError, "total"),
        (lambda: fista.L1Ball(-1), ValueError, "radius"),
        (lambda: fista.NuclearBall(1)([1, 2]), ValueError, "needs a matrix"),
        (lambda: fista.PositiveSemidefinite()(np.ones((2, 3))), ValueError, "square"),
        (lambda: fista.HalfSpace([0, 0], 1), ValueError, "normal is zero"),
        (lambda: fista.HalfSpace([1j], 1)([1]), TypeError, "normal is complex"),
        (lambda: fista.AffineSet([[1, 1], [2, 2]], [1, 3]), ValueError, "contradict"),
        (lambda: fista.AffineSet([[1, 1]], [1, 3]), ValueError, "per equation"),
        (lambda: fista.AffineSet([1, 1], 1)(np.ones(3)), ValueError, "2 columns"),
        (lambda: fista.L1(1).shifted([np.inf]), ValueError, "center"),
    ],
)
def test_bad_input_is_named(attempt, error, message):
    with pytest.raises(error, match=message):
        attempt()
