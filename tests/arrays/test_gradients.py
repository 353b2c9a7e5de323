from itertools import islice

import numpy as np
import pytest

import fista
from fista.core.methods import BY_NAME
from tests.arrays.libraries import Jax, Torch
from tests.arrays.problems import COUNTS, LOSSES, SAMPLE_WEIGHT, STEP, A, Y, reference
from tests.oracles import FALLING, LABELS, PENALTIES, SIZE, WEIGHTS

V = np.random.default_rng(1).standard_normal((3, SIZE))


def check_gradients(library, function, *arguments, one_sided=False):
    """Each argument's gradient against a finite difference in a random direction."""
    rng = np.random.default_rng(2)

    def score(*arrays):
        result = function(*arrays).reshape(-1)
        mix = library.array(np.cos(np.arange(result.shape[0]) + 1.0))
        return ((result * (1 + 2j)).real * mix).sum()

    for index, gradient in enumerate(library.gradients(score, *arguments)):
        direction = rng.standard_normal(gradient.shape)
        if np.iscomplexobj(gradient):
            direction = direction + 1j * rng.standard_normal(gradient.shape)
        direction = np.abs(direction) if one_sided else direction

        def moved(h, index=index, direction=direction):
            shifted = (a + h * direction if i == index else a for i, a in enumerate(arguments))
            return float(score(*map(library.array, shifted)))

        low, high = 0 if one_sided else -1e-8, 1e-8
        expected = (moved(high) - moved(low)) / (high - low)
        assert np.vdot(gradient, direction).real == pytest.approx(expected, rel=1e-4, abs=1e-5)


def unroll(loss, penalty, x0=None, *, steps=5, **options):
    return fista.solve(loss, penalty, x0, tol=0, max_iter=steps, **options)


@pytest.mark.parametrize("method", sorted(set(BY_NAME) - {"auto", "ada"}))
def test_unrolled_steps_have_a_gradient_in_everything(autodiff, method):
    def run(A, y, x0, weight, step):
        return unroll(fista.LeastSquares(A, y), fista.L1(weight), x0, method=method, step=step).x

    check_gradients(autodiff, run, A, Y, V[0], 8.0, STEP)


@pytest.mark.parametrize("method", ["auto", "greedy", fista.Adaptive(every=2)], ids=str)
def test_a_step_that_is_found_from_the_data_leaves_the_gradient_right(autodiff, method):
    def run(A, y):
        states = fista.iterate(fista.LeastSquares(A, y), fista.L1(8), method=method)
        return next(islice(states, 5, None)).x

    check_gradients(autodiff, run, A, Y)


def test_each_step_may_be_learnt(autodiff):
    def run(steps):
        loss = fista.LeastSquares(autodiff.array(A), autodiff.array(Y))
        return unroll(loss, fista.L1(8), method=fista.ForwardBackward(lambda k: steps[k])).x

    check_gradients(autodiff, run, STEP * np.linspace(0.5, 1.5, 5))


def test_complex_data_have_a_gradient(autodiff):
    def run(A, y, weight):
        return unroll(fista.LeastSquares(A, y), fista.L1(weight), method="bt", step=STEP / 3).x

    check_gradients(autodiff, run, A + 1j * A[::-1], Y + 2j, 30.0)


@pytest.mark.parametrize("name", LOSSES)
def test_each_loss_gives_x_the_intercept_and_the_objective_a_gradient(autodiff, name):
    kind, matrix, y = LOSSES[name]

    def run(matrix, weights, weight):
        loss = kind(matrix, autodiff.array(y), sample_weight=weights, intercept=True)
        solution = unroll(loss, fista.L1(weight), method="bt", step=STEP / 4, steps=3)
        return solution.x + solution.intercept + solution.objective / 100

    check_gradients(autodiff, run, matrix, SAMPLE_WEIGHT, 8.0)


def test_counts_and_sample_weights_of_zero_have_a_gradient(autodiff):
    def run(y, weights):
        loss = fista.KullbackLeibler(autodiff.array(np.abs(A)), y, sample_weight=weights)
        return loss.gradient(autodiff.array(np.abs(V[0])))

    assert not COUNTS.all()
    check_gradients(autodiff, run, COUNTS, SAMPLE_WEIGHT - 1, one_sided=True)


def test_a_huge_margin_leaves_the_gradient_finite(autodiff):
    loss = fista.Logistic(autodiff.array(A), autodiff.array(np.sign(Y)))
    check_gradients(autodiff, lambda x: loss.gradient(x * 1e3), V[0])


@pytest.mark.parametrize("name", PENALTIES)
def test_each_prox_has_a_gradient_in_its_point_and_step(autodiff, name):
    penalty = PENALTIES[name].penalty
    check_gradients(autodiff, penalty.prox, 2 * V[0], 0.7)
    (at_zero,) = autodiff.gradients(lambda v: penalty.prox(v, 0.7).sum(), np.zeros(SIZE))
    assert np.isfinite(at_zero).all()


WEIGHTED = {
    "l1": (fista.L1, WEIGHTS + 0.1),
    "elastic": (lambda w: fista.L1PlusL2(w[0], w[1]), np.array([0.5, 2])),
    "groups": (lambda w: fista.GroupL2(w, LABELS), FALLING[:5]),
    "sorted": (fista.SortedL1, FALLING + 0.1),
    "linf": (fista.LInf, 2.0),
}


@pytest.mark.parametrize("name", WEIGHTED)
def test_a_prox_and_a_value_have_a_gradient_in_the_weight(autodiff, name):
    def run(v, weight):
        penalty = WEIGHTED[name][0](weight)
        x = penalty.prox(v, 0.7)
        return x + penalty(x)

    for v in (2 * V[0], np.zeros(SIZE), V[0] + 2j * V[1]):
        check_gradients(autodiff, run, v, WEIGHTED[name][1])


@pytest.mark.parametrize(
    "penalty",
    [fista.L1(0), fista.GroupL2(0, 3), fista.LInf(0), fista.SortedL1(np.zeros(SIZE))],
    ids=["l1", "groups", "linf", "sorted"],
)
def test_without_a_weight_a_prox_is_the_identity_at_zero_too(autodiff, penalty):
    check_gradients(autodiff, lambda v: penalty.prox(v, 1.0), np.zeros(SIZE))


@pytest.mark.parametrize(
    "matrix",
    [
        V[0].reshape(4, 3),
        (V[0] + 1j * V[1]).reshape(3, 4),
        np.zeros((4, 3)),
        2 * np.eye(4, 3),
        np.outer(V[0, :4], V[1, :3]) * 3,
    ],
    ids=["tall", "wide-complex", "zero", "repeated", "rank-one"],
)
def test_the_nuclear_prox_has_a_gradient_at_any_rank(autodiff, matrix):
    check_gradients(autodiff, lambda v, w: fista.Nuclear(w).prox(v, 0.5), matrix, 2.0)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_smooth_finds_its_own_gradient(autodiff, imaginary):
    matrix, y = A + imaginary * A[::-1], Y + imaginary
    a, b = autodiff.array(matrix), autodiff.array(y)
    loss = fista.Smooth(lambda x: (abs(a @ x - b) ** 2).sum() / 2)
    solution = fista.solve(loss, fista.L1(3), 0 * a[0])
    expected = reference(fista.LeastSquares(matrix, y), fista.L1(3)).x
    np.testing.assert_allclose(autodiff.numpy(solution.x), expected, atol=1e-5)
    assert type(solution.objective) is float


def test_steps_on_a_gradient_that_smooth_found_have_a_gradient(autodiff):
    def run(A, y):
        loss = fista.Smooth(fista.Huber(A, y, 1.5))
        return unroll(loss, fista.L1(1), autodiff.array(V[0]), steps=3).x

    check_gradients(autodiff, run, A, Y)


def test_smooth_refuses_what_it_cannot_differentiate(autodiff):
    with pytest.raises(TypeError, match="cannot differentiate"):
        fista.Smooth(lambda x: 1.0).gradient(autodiff.array(Y))


def test_smooth_needs_a_gradient_with_numpy():
    with pytest.raises(TypeError, match="only PyTorch and JAX"):
        fista.solve(fista.Smooth(np.sum), None, Y)


REFUSALS = {
    "delta": lambda A, y, value: unroll(fista.Huber(A, y, value), None),
    "l1": lambda A, y, value: unroll(fista.LeastSquares(A, y), fista.GroupL2(1, 3, l1=value)),
    "p": lambda A, y, value: unroll(fista.LeastSquares(A, y), None, method=fista.Mod(p=value)),
    "step": lambda A, y, value: unroll(fista.LeastSquares(A, y), None, step=value),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_a_gradient_that_would_be_lost_is_refused(autodiff, name):
    data = autodiff.array(A), autodiff.array(Y)
    with pytest.raises(TypeError, match=f"{name} asks for a gradient"):
        autodiff.gradients(lambda value: REFUSALS[name](*data, value).x.sum(), 0.01)


def test_a_problem_that_is_built_once_follows_an_optimisers_updates():
    library = Torch()
    weight, y = (library.array(v).requires_grad_() for v in (1.0, Y))

    def build():
        return fista.LeastSquares(library.array(A), y, intercept=True), fista.L1(weight)

    def gradients(problem):
        x = unroll(*problem, method="bt", step=STEP).x
        return library.xp.autograd.grad((x**2).sum(), (weight, y))

    problem = build()
    with library.xp.no_grad():
        unroll(*problem)
        weight += 7
        y *= 2
    library.xp.testing.assert_close(gradients(problem), gradients(build()))


def test_jax_differentiates_in_plain_floats():
    library = Jax()
    loss = fista.LeastSquares(library.array(np.eye(1)), [3.0])

    def first(weight, step):  # step·(3 − weight)
        return unroll(loss, fista.L1(weight), method="bt", step=step, steps=1).x[0]

    np.testing.assert_allclose(library.jax.grad(first, (0, 1))(1.0, 0.5), [-0.5, 2])


def test_jit_is_refused_around_a_solve_but_serves_a_prox_and_a_function():
    library = Jax()
    jit, y = library.jax.jit, library.array(Y)
    with pytest.raises(TypeError, match=r"fista needs the values.*jax\.jit"):
        jit(lambda y: fista.solve(fista.LeastSquares(library.array(A), y)).x)(y)
    expected = fista.L1(1).prox(Y, 1.0)
    np.testing.assert_allclose(jit(lambda v: fista.L1(1).prox(v, 1.0))(y), expected)
    loss = fista.Smooth(jit(lambda x: ((x - y) ** 2).sum() / 2))
    np.testing.assert_allclose(fista.solve(loss, fista.L1(1), 0 * y).x, expected, atol=1e-5)
