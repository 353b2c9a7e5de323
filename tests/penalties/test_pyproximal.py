"""PyProximal's penalties go to `solve` as they are, though the unknown is a matrix."""

import cvxpy as cp
import numpy as np
import pylops
import pyproximal as peer
import pytest

import fista
from tests.oracles import CENTER, SIZE, UNEVEN, matrix_of, minimise, regression, tv_model

DATA = regression(columns=7)[0]
A, Y = DATA[:, :3], DATA[:, 3:] + 2 * DATA[:, :4]


class Subclass(peer.EuclideanBall):
    """It has no twin of ours, and its test of membership has no slack."""


def halves(x):
    return cp.norm1(x[:6]), [cp.abs(x[6:]) <= 0.1]


HALVES = [peer.L1(1.0), peer.Box(-0.1, 0.1)]
RESTRICTIONS = [pylops.Restriction(SIZE, part) for part in np.arange(SIZE).reshape(2, 6)]
CERTIFIED = {
    "l1": (peer.L1(3.0), lambda x: (3 * cp.norm1(x), [])),
    "l1-arrays": (peer.L1(UNEVEN, g=CENTER), lambda x: (UNEVEN @ cp.abs(x - CENTER), [])),
    "l2": (peer.L2(b=CENTER, sigma=3.0), lambda x: (1.5 * cp.sum_squares(x - CENTER), [])),
    "euclidean": (peer.Euclidean(3.0), lambda x: (3 * cp.norm2(x), [])),
    "box": (2.0 * peer.Box(0, UNEVEN), lambda x: (0, [x >= 0, x <= UNEVEN])),
    "positive": (peer.Box(0), lambda x: (0, [x >= 0])),
    "simplex": (peer.Simplex(SIZE, 2, call=False), lambda x: (0, [x >= 0, cp.sum(x) == 2])),
    "l1-ball": (peer.L1Ball(SIZE, 2), lambda x: (0, [cp.norm1(x) <= 2])),
    "ball": (peer.EuclideanBall(CENTER, 1), lambda x: (0, [cp.norm2(x - CENTER) <= 1])),
    "half-space": (peer.HalfSpace(UNEVEN, -1), lambda x: (0, [UNEVEN @ x <= -1])),
    "nuclear": (peer.Nuclear((2, 6), 9.0), lambda x: (9 * cp.normNuc(matrix_of(x, (2, 6))), [])),
    "nuclear-ball": (peer.NuclearBall((3, 4), 2), lambda x: (0, [cp.normNuc(matrix_of(x)) <= 2])),
    "stack": (peer.VStack(HALVES, nn=[6, 6]), halves),
    "restricted": (peer.VStack(HALVES, restr=RESTRICTIONS), halves),
    "conjugate": (peer.L1(0.3).H, lambda x: (0, [cp.abs(x) <= 0.3])),
}
UNCERTIFIED = {
    "tv": (peer.TV((SIZE,), 3.0), tv_model(3, (SIZE,))),
    "tv-picture": (2.0 * peer.TV((2, 6), 1.5), tv_model(3, (2, 6), isotropic=True)),
    "l21": (peer.L21(3, 9.0), lambda x: (9 * cp.sum(cp.norm(matrix_of(x), 2, axis=0)), [])),
    "huber": (peer.Huber(0.5), lambda x: (cp.sum(cp.huber(x, 0.5)), [])),
    "subclass": (2.0 * Subclass(CENTER, 0.7), lambda x: (0, [cp.norm2(x - CENTER) <= 0.7])),
    "tilted": (peer.Box(0, 1) + UNEVEN, lambda x: (UNEVEN @ x, [x >= 0, x <= 1])),
    "rows": (
        peer.Simplex(SIZE, 1, dims=(3, 4)),
        lambda x: (0, [x >= 0, cp.sum(matrix_of(x), axis=1) == 1]),
    ),
}


@pytest.mark.parametrize("name", CERTIFIED | UNCERTIFIED)
def test_a_penalty_needs_no_wrapper(name):
    (penalty, model), x = (CERTIFIED | UNCERTIFIED)[name], cp.Variable(SIZE)
    cost, constraints = model(x)
    least = minimise(cp.sum_squares(A @ matrix_of(x) - Y) / 2 + cost, constraints)
    solution = fista.solve(fista.LeastSquares(A, Y), penalty)
    assert (solution.status, solution.gap is not None) == ("converged", name in CERTIFIED)
    assert solution.objective == pytest.approx(least, rel=2e-6)
    np.testing.assert_allclose(solution.x.ravel(), x.value, atol=2e-3)


@pytest.mark.parametrize("name", CERTIFIED)
def test_our_twin_has_the_peers_prox(name):
    penalty, v = CERTIFIED[name][0], DATA[:SIZE, 0] * 3
    ours = fista.Blockwise([(slice(None), penalty)]).prox(v, 0.3)
    np.testing.assert_allclose(ours, penalty.prox(v.copy(), 0.3), atol=1e-4)


def test_a_lasso_takes_the_fast_route():
    assert fista.solve(fista.LeastSquares(*regression()), peer.L1(3.0)).method == "working-set"
