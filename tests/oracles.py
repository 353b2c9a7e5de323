"""Independent answers, and the table of penalties. A new penalty is one more row of TABLE."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pywt
from scipy import fft, sparse

import fista

SIZE = 12
WEIGHTS = np.array([0, 1, np.inf, 2, 0.5, 0, 1, 1, np.inf, 3, 1, 0.1])
LABELS = np.array([2, 0, 0, 1, 2, 2, 3, 1, 0, 2, 4, 1])
RIDGE = np.resize([2, 0, 0.5], SIZE)
FALLING = np.linspace(2, 0, SIZE)
GROUP_WEIGHTS = np.array([1, 0, 2, np.inf, 0.5])


class Row(NamedTuple):
    penalty: Any
    #: For the flattened unknown as a CVXPY vector: the cost, and the constraints.
    model: Callable
    takes_complex: bool = True
    shape: tuple = (SIZE,)


def group_model(weights, labels):
    def model(x):
        parts = [(w, x[labels == g]) for g, w in enumerate(weights)]
        cost = sum(w * cp.norm2(part) for w, part in parts if w < np.inf)
        return cost, [part == 0 for w, part in parts if w == np.inf]

    return model


def tv_model(weight, shape, *, isotropic=False, axes=None, spacing=None, bounds=None):
    """Total variation of a flat vector, from Kronecker products of difference matrices."""
    axes = range(len(shape)) if axes is None else axes
    matrices = []
    for axis, distance in zip(axes, spacing or [1] * len(axes), strict=True):
        n = shape[axis]
        factors = [np.eye(length) for length in shape]
        factors[axis] = np.diff(np.eye(n), axis=0, append=np.eye(n)[-1:]) / distance
        matrices.append(reduce(np.kron, factors))

    def model(x):
        slopes = cp.vstack([matrix @ x for matrix in matrices])
        cost = cp.sum(cp.norm(slopes, 2, axis=0) if isotropic else cp.abs(slopes))
        return weight * cost, [] if bounds is None else [bounds[0] <= x, x <= bounds[1]]

    return model


PENALTIES = {
    "l1": Row(fista.L1(0.7), lambda x: (0.7 * cp.norm1(x), [])),
    "l1-zero": Row(fista.L1(0), lambda x: (0 * cp.norm1(x), [])),
    "l1-weights": Row(fista.L1(WEIGHTS), group_model(WEIGHTS, np.arange(SIZE))),
    "blocks": Row(fista.GroupL2(1.5, 3), group_model([1.5] * 4, np.arange(SIZE) // 3)),
    "labels": Row(fista.GroupL2(GROUP_WEIGHTS, LABELS), group_model(GROUP_WEIGHTS, LABELS)),
    "positive": Row(fista.L1(0.7, positive=True), lambda x: (0.7 * cp.sum(x), [x >= 0]), False),
    "elastic": Row(
        fista.L1PlusL2(0.7, RIDGE),
        lambda x: (0.7 * cp.norm1(x) + RIDGE @ cp.square(cp.abs(x)) / 2, []),
    ),
    "sparse-group": Row(
        fista.GroupL2(0.8, LABELS, l1=0.4),
        lambda x: (group_model([0.8] * 5, LABELS)(x)[0] + 0.4 * cp.norm1(x), []),
    ),
    "sorted": Row(fista.SortedL1(FALLING), lambda x: (cp.dotsort(cp.abs(x), FALLING), [])),
    "linf": Row(fista.LInf(2.5), lambda x: (2.5 * cp.norm_inf(x), [])),
}
# These take real NumPy arrays only, and have no working sets.
TV_PENALTIES = {
    "tv": Row(fista.TotalVariation(0.8), tv_model(0.8, (SIZE,)), takes_complex=False),
    "tv-bounds": Row(
        fista.TotalVariation(0.8, spacing=2, bounds=(-1, 1.5)),
        tv_model(0.8, (SIZE,), spacing=[2], bounds=(-1, 1.5)),
        takes_complex=False,
    ),
}

CENTER = np.linspace(-1, 2, SIZE)
LOWER = np.resize([-0.7, -np.inf, 0.1, 0.3], SIZE)
UPPER = np.resize([0.7, 0.2, np.inf, 0.3], SIZE)
UNEVEN = np.linspace(0.1, 1.2, SIZE)
EQUATIONS = np.stack([np.ones(SIZE), CENTER, 2 * CENTER + 1, CENTER**2])
DCT = fft.dct(np.eye(SIZE), norm="ortho", axis=0)
DB2 = np.vstack(pywt.wavedec(np.eye(SIZE), "db2", "periodization", level=2, axis=0))
MATRIX = (3, 4)


def matrix_of(x, shape=MATRIX):
    return cp.reshape(x, shape, order="C")


def squares(x):
    return cp.sum_squares(cp.abs(x)) / 2


def within(x, lower, upper):
    low, high = np.isfinite(lower), np.isfinite(upper)
    return [x[low] >= lower[low], x[high] <= upper[high]]


def semidefinite(x):
    return [matrix_of(x, (3, 3)) == matrix_of(x, (3, 3)).H, matrix_of(x, (3, 3)) >> 0]


def row(penalty, cost=None, constraints=lambda x: [], *, real=False, shape=(SIZE,)):
    cost = cost or (lambda x: cp.Constant(0))
    return Row(penalty, lambda x: (cost(x), constraints(x)), not real, shape)


def constraint(penalty, constraints, **options):
    return row(penalty, None, constraints, **options)


def groups(x):
    return group_model([0.8] * 5, LABELS)(x)[0]


# These run on the general loop.
CATALOGUE = {
    "non-negative": constraint(fista.NonNegative(), lambda x: [x >= 0], real=True),
    "box": constraint(fista.Box(0.1, 0.7), lambda x: [x >= 0.1, x <= 0.7], real=True),
    "open-box": constraint(fista.Box(LOWER, UPPER), lambda x: within(x, LOWER, UPPER), real=True),
    "simplex": constraint(fista.Simplex(3), lambda x: [x >= 0, cp.sum(x) == 3], real=True),
    "l1-ball": constraint(fista.L1Ball(4), lambda x: [cp.norm1(x) <= 4]),
    "l2-ball": constraint(fista.L2Ball(2), lambda x: [cp.norm2(x) <= 2]),
    "linf-ball": constraint(fista.LInfBall(0.7), lambda x: [cp.abs(x) <= 0.7]),
    "nuclear-ball": constraint(
        fista.NuclearBall(3), lambda x: [cp.normNuc(matrix_of(x)) <= 3], shape=MATRIX
    ),
    "half-space": constraint(
        fista.HalfSpace(-CENTER, -6),
        lambda x: [cp.real(x @ CENTER + 0j) >= 6],
    ),
    "affine": constraint(
        fista.AffineSet(EQUATIONS, [1, 2, 5, 0]), lambda x: [EQUATIONS @ x == [1, 2, 5, 0]]
    ),
    "semidefinite": constraint(fista.PositiveSemidefinite(), semidefinite, shape=(3, 3)),
    "nuclear": row(fista.Nuclear(2), lambda x: 2 * cp.normNuc(matrix_of(x)), shape=MATRIX),
    "l2": row(fista.L2Norm(2), lambda x: 2 * cp.norm2(x)),
    "squared-l2": row(fista.SquaredL2(2), lambda x: 2 * squares(x)),
    "dct": row(fista.OrthogonalL1(UNEVEN, DCT), lambda x: UNEVEN @ cp.abs(DCT @ x)),
    "wavelet": row(fista.WaveletL1(0.7, "db2"), lambda x: 0.7 * cp.norm1(DB2 @ x)),
    "l1+box": row(
        fista.L1(UNEVEN) + fista.Box(LOWER, UPPER),
        lambda x: UNEVEN @ cp.abs(x),
        lambda x: within(x, LOWER, UPPER),
        real=True,
    ),
    "elastic+box": row(
        3 * (fista.Box(-0.5, None) + fista.L1PlusL2(0.2, RIDGE) + fista.Box(-1, UPPER)),
        lambda x: 0.6 * cp.norm1(x) + 1.5 * RIDGE @ cp.square(x),
        lambda x: within(x, np.full(SIZE, -0.5), UPPER),
        real=True,
    ),
    "l1+groups": row(
        fista.GroupL2(0.8, LABELS) + fista.L1(UNEVEN), lambda x: groups(x) + UNEVEN @ cp.abs(x)
    ),
    "positive-groups": row(
        fista.GroupL2(0.8, LABELS, l1=0.2) + fista.NonNegative(),
        lambda x: groups(x) + 0.2 * cp.norm1(x),
        lambda x: [x >= 0],
        real=True,
    ),
    "positive-sorted": row(
        fista.NonNegative() + fista.SortedL1(FALLING) + fista.L1(0.1),
        lambda x: cp.dotsort(x, FALLING) + 0.1 * cp.sum(x),
        lambda x: [x >= 0],
        real=True,
    ),
    "l1+linf": row(
        fista.L1(UNEVEN) + fista.LInf(2), lambda x: UNEVEN @ cp.abs(x) + 2 * cp.norm_inf(x)
    ),
    "l1+l1-ball": row(
        fista.L1(UNEVEN, positive=True) + fista.L1Ball(2),
        lambda x: UNEVEN @ x,
        lambda x: [x >= 0, cp.sum(x) <= 2],
        real=True,
    ),
    "wavelet+l2-ball": row(
        fista.L2Ball(2) + fista.WaveletL1(0.7, "db2"),
        lambda x: 0.7 * cp.norm1(DB2 @ x),
        lambda x: [cp.norm2(x) <= 2],
    ),
    "ridge+half-space": row(
        fista.SquaredL2(2) + fista.HalfSpace(1, -3),
        lambda x: 2 * squares(x),
        lambda x: [cp.sum(x) <= -3],
        real=True,
    ),
    "capped-simplex": constraint(
        fista.Simplex(3) + fista.Box(0.05, UNEVEN),
        lambda x: [x >= 0.05, x <= UNEVEN, cp.sum(x) == 3],
        real=True,
    ),
    "shifted-l1": row(2 * fista.L1(0.4).shifted(CENTER), lambda x: 0.8 * cp.norm1(x - CENTER)),
    "shifted-simplex": constraint(
        fista.Simplex().shifted(CENTER), lambda x: [x >= CENTER, cp.sum(x - CENTER) == 1], real=True
    ),
    "conjugate-groups": constraint(
        fista.GroupL2(0.8, LABELS).conjugated(),
        lambda x: [cp.norm2(x[g == LABELS]) <= 0.8 for g in range(5)],
    ),
    "conjugate-elastic": row(
        2 * fista.L1PlusL2(0.7, 1).conjugated(), lambda x: cp.sum_squares(cp.pos(cp.abs(x) - 0.7))
    ),
    "separate": row(
        fista.Blockwise(
            [(slice(4), fista.L1(1)), ([9, 4, 6], fista.Simplex()), (11, fista.L2Norm(1))]
        ),
        lambda x: cp.norm1(x[:4]) + cp.abs(x[11]),
        lambda x: [x[[9, 4, 6]] >= 0, cp.sum(x[[9, 4, 6]]) == 1],
        real=True,
    ),
    "separate-rows": row(
        fista.Blockwise([(0, fista.LInf(2)), (np.s_[1:, :2], fista.Nuclear(1))]),
        lambda x: 2 * cp.norm_inf(x[:4]) + cp.normNuc(matrix_of(x)[1:, :2]),
        shape=MATRIX,
    ),
}
# These too take real NumPy arrays only.
TV_SUMS = {
    "fused": row(
        fista.FusedLasso(0.3, 0.8), lambda x: 0.3 * cp.norm1(x) + 0.8 * cp.tv(x), real=True
    ),
    "fused-picture+box": row(
        fista.L1(0.3) + fista.TotalVariation(0.4) + fista.Box(-0.5, 1),
        lambda x: 0.3 * cp.norm1(x) + tv_model(0.4, MATRIX)(x)[0],
        lambda x: [x >= -0.5, x <= 1],
        real=True,
        shape=MATRIX,
    ),
}
PORTABLE = PENALTIES | CATALOGUE
TABLE = PORTABLE | TV_PENALTIES | TV_SUMS


def minimise(cost, constraints=()):
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    return problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)


def as_operator(A):
    return fista.Operator(lambda x: A @ x, lambda v: A.conj().T @ v, A.shape[1])


FORMS = {"dense": np.asarray, "sparse": sparse.csr_array, "operator": as_operator}


def regression(rows=30, columns=SIZE, seed=0):
    """Every value is exact in single precision too."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((rows, columns))
    y = A[:, :3] @ [3, -2, 1] + rng.standard_normal(rows)
    return A.astype(np.float32).astype(float), y.astype(np.float32).astype(float)


class Box:
    """A penalty as a user would write it."""

    def __init__(self, lower, upper):
        self.lower, self.upper = lower, upper

    def __call__(self, x):
        return 0.0 if np.all((self.lower <= x) & (x <= self.upper)) else np.inf

    def prox(self, x, step):
        return np.clip(x, self.lower, self.upper)


def heeding_l1_ratio(classifier):
    """Before 1.8, scikit-learn's `LogisticRegression` ignores `l1_ratio` unless it is told."""
    is_old = getattr(classifier, "penalty", None) == "l2"
    return classifier.set_params(penalty="elasticnet") if is_old else classifier
