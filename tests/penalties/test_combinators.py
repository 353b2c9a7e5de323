import math
import pickle

import cvxpy as cp
import numpy as np
import pyproximal
import pytest

import fista
from tests.oracles import TABLE, Box, minimise, regression

UNBOUNDED = ["open-box", "half-space", "affine", "semidefinite", "tv", "tv-bounds"]


def point(shape):
    return 2 * np.random.default_rng(4).standard_normal(shape)


@pytest.mark.parametrize("name", [name for name in TABLE if name not in UNBOUNDED])
def test_a_conjugate_is_the_supremum_and_splits_a_point_with_its_penalty(name):
    row = TABLE[name]
    v, u = point(row.shape), cp.Variable(math.prod(row.shape))
    cost, constraints = row.model(u)
    conjugate = row.penalty.conjugated()
    dual = conjugate.prox(v, 0.5)
    minimise(cp.sum_squares(u - 2 * v.ravel()) / 2 + 2 * cost, constraints)
    np.testing.assert_allclose(dual.ravel(), v.ravel() - u.value / 2, atol=1e-3)
    # The maximiser is within these bounds, which keep the oracle's rounding from running away.
    supremum = -minimise(cost - dual.ravel() @ u, [*constraints, cp.abs(u) <= 30])
    assert conjugate(dual) == pytest.approx(supremum, abs=1e-5)
    assert conjugate(conjugate.prox((1e3 * v).astype(np.float32), 0.5)) < math.inf


@pytest.mark.parametrize("name", UNBOUNDED)
def test_a_conjugate_without_a_value_is_refused_by_name(name):
    with pytest.raises(TypeError, match=type(TABLE[name].penalty).__name__):
        TABLE[name].penalty.conjugated()


def test_the_spectral_norm_is_certified():
    y, x = point((3, 4)), cp.Variable((3, 4))
    least = minimise(cp.sum_squares(x - y) / 2 + 2 * cp.sigma_max(x))
    solution = fista.solve(fista.LeastSquares(np.eye(3), y), fista.NuclearBall(2).conjugated())
    assert abs(solution.objective - least) <= solution.gap + 1e-7 < 1e-4


@pytest.mark.parametrize("name", TABLE)
def test_a_multiple_multiplies_the_value_and_the_step(name):
    penalty, v = TABLE[name].penalty, point(TABLE[name].shape)
    x = (3 * penalty).prox(v, 0.2)
    np.testing.assert_allclose(x, penalty.prox(v, 0.6), atol=1e-7)
    assert (penalty * 3)(x) == pytest.approx(3 * penalty(x))
    assert (0 * penalty)(x) == 0


@pytest.mark.parametrize("factor", [-1, math.inf, math.nan])
def test_a_factor_that_breaks_convexity_is_refused(factor):
    with pytest.raises(ValueError, match="factor"):
        factor * fista.L1(1)


def test_a_far_centre_leaves_the_prox_feasible_in_single_precision():
    penalty, v = fista.Box(0, 0.1).shifted(1000.1), point(50).astype(np.float32) + 1000
    assert penalty(penalty.prox(v, 1)) == 0
    assert penalty(v) == math.inf


def test_a_block_may_hold_a_penalty_of_ones_own_or_a_cone():
    loss, mask = fista.LeastSquares(*regression()), np.arange(12) % 2 == 1
    expected = fista.solve(loss, fista.Box(np.where(mask, 0, -np.inf), None))
    for inner, has_gap in [(Box(0, np.inf), False), (fista.NonNegative(), True)]:
        solution = fista.solve(loss, fista.Blockwise([(mask, inner)]))
        np.testing.assert_allclose(solution.x, expected.x, atol=1e-5)
        assert (solution.gap is not None) == has_gap


@pytest.mark.parametrize(
    ("indices", "message"),
    [
        ([slice(3), [2, 4]], "overlap"),
        ([[1, 1]], "overlap"),
        ([9], "not fit"),
        ([slice(0)], "empty"),
    ],
)
def test_blocks_that_do_not_part_the_unknown_are_refused(indices, message):
    with pytest.raises(ValueError, match=message):
        fista.Blockwise([(index, fista.L1(1)) for index in indices])(np.ones(5))


class Length:
    def __call__(self, x):
        return np.linalg.norm(x)

    def prox(self, x, step):
        return x * max(1 - step / self(x), 0)

    dual_norm = __call__


@pytest.mark.parametrize(
    "penalty",
    [
        2 * fista.NuclearBall(2).conjugated(),
        2 * fista.Blockwise([(0, Length()), (np.s_[1:], pyproximal.Nuclear((4, 2)))]),
    ],
    ids=["conjugate", "foreign"],
)
def test_a_combined_norm_keeps_its_dual_norm_through_pickling(penalty):
    v = point((3, 4))
    assert pickle.loads(pickle.dumps(penalty)).dual_norm(v) == penalty.dual_norm(v)
