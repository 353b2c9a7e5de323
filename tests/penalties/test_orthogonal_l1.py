import cvxpy as cp
import numpy as np
import pytest
import sigpy
from scipy import fft
from scipy.sparse.linalg import aslinearoperator

import fista
from tests.oracles import DCT, SIZE, UNEVEN, minimise

V = 2 * np.random.default_rng(0).standard_normal(SIZE)
DFT = fft.fft(np.eye(SIZE), norm="ortho")
FFT = fista.Operator(lambda x: fft.fft(x, norm="ortho"), lambda c: fft.ifft(c, norm="ortho"), SIZE)


@pytest.mark.parametrize(
    "transform",
    [DFT, FFT, aslinearoperator(DFT), sigpy.linop.FFT((SIZE,), center=False)],
    ids=["matrix", "ours", "scipy", "sigpy"],
)
@pytest.mark.parametrize("v", [V, V + 1j * V[::-1]], ids=["real", "complex"])
def test_a_fourier_transform_serves_real_and_complex_unknowns(transform, v):
    u = cp.Variable(SIZE, complex=np.iscomplexobj(v))
    minimise(cp.sum_squares(u - v) / 2 + cp.norm1(DFT @ u))
    x = fista.OrthogonalL1(1, transform).prox(v, 1)
    assert x.dtype == v.dtype
    np.testing.assert_allclose(x, u.value, atol=1e-3)


@pytest.mark.parametrize(
    ("weight", "transform", "fault"),
    [
        (1, 1.0001 * DCT, "changes the length"),
        (1, fista.Operator(DCT.dot, DCT.dot, SIZE), "not its inverse"),
        (1, aslinearoperator(np.vstack([DCT, np.eye(SIZE)]) / 2**0.5), "redundant"),
        (UNEVEN, FFT, "redundant"),  # A real signal's coefficients come in equal pairs.
        (1, DCT[:5], "square matrix"),
        (1, np.eye(5), "sizes agree"),
        (1, sigpy.linop.Identity((5,)), "sizes agree"),
    ],
)
def test_a_transform_that_is_not_orthogonal_is_refused_before_the_solve(weight, transform, fault):
    with pytest.raises(ValueError, match=fault):
        fista.solve(fista.LeastSquares(np.eye(SIZE), V), fista.OrthogonalL1(weight, transform))


@pytest.mark.parametrize("transform", [fista.as_operator(DCT), sigpy.linop.MatMul((SIZE, 1), DCT)])
def test_an_operator_takes_an_unknown_of_another_shape(transform):
    x = fista.OrthogonalL1(1, transform).prox(V.reshape(3, 4), 1)
    np.testing.assert_allclose(x, (V - DCT.T @ np.clip(DCT @ V, -1, 1)).reshape(3, 4))


def test_a_bare_function_is_refused():
    with pytest.raises(TypeError, match="no adjoint"):
        fista.OrthogonalL1(1, fft.dct)


def test_a_free_coefficient_is_certified_under_a_strictly_convex_loss():
    weights = np.arange(SIZE) / 6
    solution = fista.solve(fista.LeastSquares(np.eye(SIZE), V), fista.OrthogonalL1(weights, DCT))
    expected = DCT.T @ (DCT @ V - np.clip(DCT @ V, -weights, weights))
    np.testing.assert_allclose(solution.x, expected, atol=1e-6)
    assert solution.gap <= 1e-6 * solution.objective


@pytest.mark.parametrize("seed", range(10))
def test_the_gap_covers_what_a_large_free_coefficient_rounds_into_the_others(seed):
    basis = np.linalg.qr(np.random.default_rng(seed).standard_normal((8, 8)))[0]
    weights, y = np.sign(np.arange(8.0)), (1e3 * basis[0] + 0.01 * basis[1]).astype(np.float32)
    loss = fista.LeastSquares(np.eye(8, dtype=np.float32), y)
    solution = fista.solve(loss, 3 * fista.OrthogonalL1(weights, basis))
    x = solution.x.astype(float)
    value = np.sum((x - y) ** 2) / 2 + 3 * weights @ np.abs(basis @ x)
    assert value - np.sum((basis @ y)[1:] ** 2) / 2 <= solution.gap
