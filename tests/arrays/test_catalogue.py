"""The catalogue's penalties on every array library."""

import numpy as np
import pytest

import fista
from tests.arrays.libraries import Jax
from tests.arrays.test_gradients import check_gradients
from tests.oracles import CATALOGUE, CENTER, UNEVEN

each_row = pytest.mark.parametrize("row", CATALOGUE.values(), ids=CATALOGUE)


def points(row):
    real, imaginary = 2 * np.random.default_rng(1).standard_normal((2, *row.shape))
    return [real, real + 1j * imaginary][: 1 + row.takes_complex]


@each_row
def test_each_penalty_has_numpys_prox_and_value(library, row):
    real, *rest = points(row)
    cases = [real.astype(np.float32), real, *rest]
    for v in cases[-1:] if isinstance(library, Jax) else cases:  # JAX compiles anew for each dtype.
        expected, x = row.penalty.prox(v, 0.7), row.penalty.prox(library.array(v), 0.7)
        tolerance = 1000 * float(np.finfo(v.dtype).eps)
        np.testing.assert_allclose(library.numpy(x), expected, atol=tolerance, strict=True)
        assert row.penalty(x) == pytest.approx(row.penalty(expected), abs=tolerance)


@each_row
def test_each_prox_has_a_gradient_in_its_point_and_step(autodiff, row):
    def prox(v, step):
        return row.penalty.prox(v, step) + step  # A constraint ignores its step.

    check_gradients(autodiff, prox, points(row)[-1], 0.7)
    (at_zero,) = autodiff.gradients(lambda v: prox(v, 0.7).sum(), np.zeros(row.shape))
    assert np.isfinite(at_zero).all()


PARAMETRISED = {
    "box": (lambda upper: fista.Box(-1, upper), UNEVEN.reshape(3, 4)),
    "simplex": (fista.Simplex, 3.0),
    "l1-ball": (fista.L1Ball, 3.0),
    "l2-ball": (fista.L2Ball, 3.0),
    "linf-ball": (fista.LInfBall, 1.0),
    "nuclear-ball": (fista.NuclearBall, 3.0),
    "half-space": (lambda normal: fista.HalfSpace(normal, -9), CENTER.reshape(3, 4)),
    "l2": (fista.L2Norm, 2.0),
    "wavelet": (lambda weight: fista.WaveletL1(weight, "haar"), 0.5),
    "multiple": (lambda factor: fista.L2Norm(1) * factor, 0.5),
    "multiple-of-conjugate": (lambda factor: fista.L1PlusL2(0.1, 1).conjugated() * factor, 0.5),
    "multiple-of-norm": (lambda factor: fista.NuclearBall(1).conjugated() * factor, 0.5),
    "shifted": (fista.L1(1).shifted, CENTER.reshape(3, 4)),
    "sum": (lambda w: fista.L1(w[0]) + fista.SquaredL2(w[1]) + fista.L2Ball(2), UNEVEN[:2]),
}


@pytest.mark.parametrize("name", PARAMETRISED)
def test_a_prox_has_a_gradient_in_the_penaltys_parameter(autodiff, name):
    (build, parameter), v = PARAMETRISED[name], points(CATALOGUE["nuclear"])[0]
    check_gradients(autodiff, lambda p: build(p).prox(autodiff.array(v), 0.7), parameter)


@pytest.mark.parametrize("name", PARAMETRISED)
def test_a_solve_has_a_gradient_in_the_penaltys_parameter_and_a_plain_gap(autodiff, name):
    (build, parameter), v = PARAMETRISED[name], points(CATALOGUE["nuclear"])[0]
    loss = fista.LeastSquares(autodiff.array(np.eye(3)), autodiff.array(v))

    def objective(p):
        solution = fista.solve(loss, build(p), method="fb", step=0.7, tol=0, max_iter=1)
        assert solution.gap is None or type(solution.gap) is float
        return solution.x + solution.objective

    check_gradients(autodiff, objective, parameter)
