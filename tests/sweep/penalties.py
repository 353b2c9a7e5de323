"""Random penalties in any units, each with a CVXPY model of its twin in units of 1."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import pywt

import fista
from tests.oracles import group_model, matrix_of, tv_model, within


class Drawn(NamedTuple):
    penalty: Any
    #: For the twin's flat unknown: the cost, and the constraints.
    model: Callable
    #: Which flat entries cost nothing.
    free: Any = False


class Units(NamedTuple):
    rng: Any
    shape: tuple
    #: The twin's weight.
    weight: float
    #: The units of x and of the objective.
    length: float
    height: float

    @property
    def size(self):
        return int(np.prod(self.shape))

    def slope(self, weight):
        return self.shaped(weight * self.height / self.length)

    def bend(self, weight):
        return self.shaped(weight * self.height / self.length**2)

    def place(self, values):
        return self.shaped(values * self.length)

    def shaped(self, values):
        return values.reshape(self.shape) if np.ndim(values) else float(values)

    def uneven(self, count, *odd):
        """Weights, of which a share take each of the odd values."""
        weights = self.weight * self.rng.uniform(0.2, 2, count)
        for value in odd:
            weights[self.rng.random(count) < 0.25] = value
        return weights

    def radius(self):
        return 10 ** self.rng.uniform(-1, 1.5)


KINDS = {}


def kind(*traits):
    """Traits: real, positive (x ≥ 0), finite, matrix, square, vector, fast (has a working set)."""

    def register(draw):
        KINDS[draw.__name__] = draw, set(traits)
        return draw

    return register


def costs(penalty, cost, free=False):
    return Drawn(penalty, lambda x: (cost(x), []), free)


def holds(penalty, constraints):
    return Drawn(penalty, lambda x: (0, constraints(x)))


def plus(*terms):
    def model(x):
        parts = [term.model(x) for term in terms]
        return sum(cost for cost, _ in parts), [c for _, own in parts for c in own]

    return Drawn(sum(term.penalty for term in terms), model)


def l1_model(weights):
    pins = np.isinf(weights)
    return lambda x: (np.where(pins, 0, weights) @ cp.abs(x), [x[pins] == 0] if pins.any() else [])


@kind("finite", "fast")
def nothing(u):
    return costs(None, lambda x: 0, True)


@kind("finite", "fast")
def l1(u):
    return costs(fista.L1(u.slope(u.weight)), lambda x: u.weight * cp.norm1(x))


@kind("finite", "fast")
def partly_free(u):
    weights = u.uneven(u.size, 0, 0)
    return Drawn(fista.L1(u.slope(weights)), l1_model(weights), weights == 0)


@kind("fast")
def partly_pinned(u):
    weights = u.uneven(u.size, 0, np.inf)
    return Drawn(fista.L1(u.slope(weights)), l1_model(weights), weights == 0)


@kind("real", "positive", "fast")
def positive_l1(u):
    weights = u.uneven(u.size, *[0] * u.rng.integers(2))
    return Drawn(fista.L1(u.slope(weights), positive=True), lambda x: (weights @ x, [x >= 0]))


@kind("finite", "fast")
def ridge(u):
    return costs(fista.SquaredL2(u.bend(u.weight)), lambda x: u.weight / 2 * cp.sum_squares(x))


@kind("finite", "fast")
def elastic(u):
    first, second = u.uneven(u.size, *[0] * u.rng.integers(2)), u.uneven(u.size, 0)
    return costs(
        fista.L1PlusL2(u.slope(first), u.bend(second)),
        lambda x: first @ cp.abs(x) + second @ cp.square(cp.abs(x)) / 2,
        first + second == 0,
    )


@kind("finite", "fast")
def groups(u, *odd):
    labels = u.rng.permutation(u.size) % min(u.size, 4)
    weights = u.uneven(labels.max() + 1, *odd)
    penalty = fista.GroupL2(weights * u.slope(1), labels.reshape(u.shape))
    return Drawn(penalty, group_model(weights, labels), weights[labels] == 0)


@kind("fast")
def odd_groups(u):
    return groups(u, 0, np.inf)


@kind("finite", "matrix", "fast")
def rows(u):
    return costs(
        fista.GroupL2(u.slope(u.weight), u.shape[1]),
        lambda x: u.weight * cp.sum(cp.norm(cp.abs(matrix_of(x, u.shape)), 2, axis=1)),
    )


@kind("finite")
def sorted_l1(u):
    weights = np.sort(u.uneven(u.size, 0))[::-1]
    weights[0] += u.weight
    return costs(fista.SortedL1(weights * u.slope(1)), lambda x: cp.dotsort(cp.abs(x), weights))


@kind("finite", "fast")
def linf(u):
    return costs(fista.LInf(u.slope(3 * u.weight)), lambda x: 3 * u.weight * cp.norm_inf(x))


@kind("finite")
def l2(u):
    return costs(fista.L2Norm(u.slope(u.weight)), lambda x: u.weight * cp.norm2(x))


@kind("finite", "matrix")
def nuclear(u):
    return costs(
        fista.Nuclear(u.slope(u.weight)), lambda x: u.weight * cp.normNuc(matrix_of(x, u.shape))
    )


@kind("real", "finite")
def variation(u, isotropic=False):
    penalty = fista.TotalVariation(u.slope(u.weight), isotropic=isotropic)
    return Drawn(penalty, tv_model(u.weight, u.shape, isotropic=isotropic))


@kind("real", "finite", "matrix")
def isotropic_variation(u):
    return variation(u, isotropic=True)


@kind("finite", "vector")
def orthogonal(u):
    basis = np.linalg.qr(u.rng.standard_normal((u.size, u.size)))[0]
    weights = u.uneven(u.size, *[0] * u.rng.integers(2))
    return costs(fista.OrthogonalL1(u.slope(weights), basis), lambda x: weights @ cp.abs(basis @ x))


@kind("finite", "vector")
def wavelet(u):
    basis = np.vstack(pywt.wavedec(np.eye(u.size), "haar", "periodization", level=2, axis=0))
    return costs(
        fista.WaveletL1(u.slope(u.weight), "haar", levels=2),
        lambda x: u.weight * cp.norm1(basis @ x),
    )


@kind("real", "positive")
def non_negative(u):
    return holds(fista.NonNegative(), lambda x: [x >= 0])


@kind("real", "positive")
def box(u):
    top = u.radius()
    return holds(fista.Box(0, u.place(top)), lambda x: [x >= 0, x <= top])


@kind("real")
def open_box(u):
    lower, upper = np.sort(u.rng.standard_normal((2, u.size)), axis=0)
    sides = u.rng.integers(u.rng.integers(3, 5), size=u.size)
    lower[sides % 2 == 1], upper[sides > 1] = -np.inf, np.inf
    return holds(
        fista.Box(u.place(lower), u.place(upper)),
        lambda x: [bound for bound in within(x, lower, upper) if bound.size],
    )


@kind("real", "positive")
def simplex(u):
    total = u.radius()
    return holds(fista.Simplex(u.place(total)), lambda x: [x >= 0, cp.sum(x) == total])


@kind("real", "positive")
def capped_simplex(u):
    total = u.radius()
    cap = 2.5 * total / u.size
    return holds(
        fista.Simplex(u.place(total)) + fista.Box(0, u.place(cap)),
        lambda x: [x >= 0, x <= cap, cp.sum(x) == total],
    )


def ball(u, make, length):
    radius = u.radius()
    return holds(make(u.place(radius)), lambda x: [length(x) <= radius])


@kind()
def l1_ball(u):
    return ball(u, fista.L1Ball, cp.norm1)


@kind()
def l2_ball(u):
    return ball(u, fista.L2Ball, cp.norm2)


@kind()
def linf_ball(u):
    return ball(u, fista.LInfBall, cp.norm_inf)


@kind("matrix")
def nuclear_ball(u):
    return ball(u, fista.NuclearBall, lambda x: cp.normNuc(matrix_of(x, u.shape)))


@kind("real")
def half_space(u):
    normal, bound = u.rng.standard_normal(u.size), 3 * u.rng.standard_normal()
    return holds(fista.HalfSpace(u.shaped(normal), u.place(bound)), lambda x: [normal @ x <= bound])


@kind()
def affine(u):
    matrix, target = u.rng.standard_normal((2, u.size)), u.rng.standard_normal(2)
    return holds(fista.AffineSet(matrix, target * u.length), lambda x: [matrix @ x == target])


@kind("real", "matrix", "square")
def semidefinite(u):
    def constraints(x):
        square = matrix_of(x, u.shape)
        return [cp.upper_tri(square - square.T) == 0, square >> 0]

    return holds(fista.PositiveSemidefinite(), constraints)


def add_sum(traits, *draws):
    name = "+".join(draw.__name__ for draw in draws)
    KINDS[name] = lambda u: plus(*(draw(u) for draw in draws)), set(traits.split())


add_sum("finite fast", l1, groups)
add_sum("finite", partly_free, linf)
add_sum("finite", l1, sorted_l1)
add_sum("real", l1, open_box)
add_sum("real positive", elastic, box)
add_sum("real positive", non_negative, groups)
add_sum("real positive", positive_l1, l1_ball)
add_sum("real finite", l1, variation)
add_sum("real positive", variation, box)
add_sum("real positive", variation, non_negative)
add_sum("matrix", nuclear, l2_ball)
add_sum("real", ridge, half_space)
add_sum("real positive", ridge, simplex)


def one_of(u, *draws):
    return draws[u.rng.integers(len(draws))](u)


@kind("real")
def shifted(u):
    inner = one_of(u, l1, partly_free, elastic, l2, simplex, non_negative, l2_ball)
    center = u.rng.standard_normal(u.size) * u.radius()
    return Drawn(inner.penalty.shifted(u.place(center)), lambda x: inner.model(x - center))


@kind()
def multiple(u):
    factor = 2.0 ** u.rng.integers(-20, 20)
    inner = one_of(u._replace(height=u.height / factor), sorted_l1, odd_groups, elastic, l1_ball)
    return inner._replace(penalty=factor * inner.penalty)


@kind()
def conjugate_of_groups(u):
    labels, radius = np.arange(u.size) % 3, u.radius()
    return holds(
        fista.GroupL2(u.place(radius), labels.reshape(u.shape)).conjugated(),
        lambda x: [cp.norm2(x[labels == g]) <= radius for g in range(3)],
    )


@kind("finite")
def conjugate_of_elastic(u):
    return costs(
        fista.L1PlusL2(u.place(0.5), 1 / u.bend(u.weight)).conjugated(),
        lambda x: u.weight / 2 * cp.sum_squares(cp.pos(cp.abs(x) - 0.5)),
    )


@kind("real", "vector")
def blockwise(u):
    count = u.size // 2 - u.rng.integers(2)
    draws = l1, elastic, l2, simplex, non_negative, l2_ball, partly_free
    first, second = (one_of(u._replace(shape=(count,)), *draws) for _ in range(2))
    head, tail = slice(count), slice(-count, None)

    def model(x):
        (a, of_first), (b, of_second) = first.model(x[head]), second.model(x[tail])
        return a + b, of_first + of_second

    return Drawn(fista.Blockwise([(head, first.penalty), (tail, second.penalty)]), model)
