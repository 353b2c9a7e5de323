"""Independent answers, and the table of penalties. A new penalty is one more row of PENALTIES."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

import fista

SIZE = 12
WEIGHTS = np.array([0, 1, np.inf, 2, 0.5, 0, 1, 1, np.inf, 3, 1, 0.1])
LABELS = np.array([2, 0, 0, 1, 2, 2, 3, 1, 0, 2, 4, 1])
RIDGE = np.resize([2, 0, 0.5], SIZE)
FALLING = np.linspace(2, 0, SIZE)
GROUP_WEIGHTS = np.array([1, 0, 2, np.inf, 0.5])


class Row(NamedTuple):
    penalty: Any
    #: For a CVXPY vector of SIZE entries: the cost, and the constraints.
    model: Callable
    takes_complex: bool = True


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
