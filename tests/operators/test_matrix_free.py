import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import fista
from tests.oracles import as_operator, regression

A, Y = regression(12)


@pytest.mark.parametrize(
    "adjoint", [lambda v: A @ v, lambda v: 1.01 * A.T @ v, lambda v: np.linalg.solve(A, v)]
)
def test_a_wrong_adjoint_is_refused_before_the_solve(adjoint):
    with pytest.raises(ValueError, match="adjoint is wrong"):
        fista.LeastSquares(fista.Operator(lambda x: A @ x, adjoint, 12), Y)


@pytest.mark.parametrize(
    ("forward", "adjoint", "message"),
    [
        (lambda x: x[1:], np.copy, "returned shape"),
        (lambda x: x * np.nan, np.copy, "NaN"),
        (lambda x: np.negative(x, out=x), np.negative, "forward changes its argument"),
        (np.negative, lambda v: np.negative(v, out=v), "adjoint changes its argument"),
    ],
)
def test_a_faulty_function_is_named(forward, adjoint, message):
    with pytest.raises(ValueError, match=message):
        fista.LeastSquares(fista.Operator(forward, adjoint, 12), Y)


def test_a_whole_number_unknown_is_refused():
    with pytest.raises(TypeError, match="dtype"):
        fista.LeastSquares(fista.Operator(np.copy, np.copy, 12, dtype=int), Y)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_an_image_keeps_its_shape_and_precision_through_an_fft(dtype):
    image = Y.reshape(3, 4).astype(dtype)
    identity = fista.Operator(*[lambda x: np.fft.ifft2(np.fft.fft2(x))] * 2, (3, 4))
    x = fista.solve(fista.LeastSquares(identity, image), fista.L1(1)).x
    assert x.dtype == dtype
    np.testing.assert_allclose(x, image - image.clip(-1, 1), atol=1e-3)


def test_a_real_unknown_may_have_complex_data():
    transform = fista.Operator(np.fft.fft, lambda v: 12 * np.fft.ifft(v), 12, dtype=float)
    x = fista.solve(fista.LeastSquares(transform, np.fft.fft(Y)), fista.L1(12)).x
    assert x.dtype == float
    np.testing.assert_allclose(x, Y - Y.clip(-1, 1), atol=1e-5)


@pytest.mark.parametrize("wrap", [np.asarray, as_operator, aslinearoperator])
def test_a_complex_map_with_real_data_keeps_its_imaginary_part(wrap):
    matrix = regression(30)[0] + 1j * regression(30, seed=1)[0]
    y = regression(30)[1]
    x = fista.solve(fista.LeastSquares(wrap(matrix), y), tol=1e-12).x
    np.testing.assert_allclose(x, np.linalg.lstsq(matrix, y)[0], atol=1e-5)


def test_a_scipy_operator_takes_a_matrix_y():
    matrix, data = regression(30)[0], regression(30, 3, seed=1)[0]
    x = fista.solve(fista.LeastSquares(aslinearoperator(matrix), data), tol=1e-12).x
    np.testing.assert_allclose(x, np.linalg.lstsq(matrix, data)[0], atol=1e-5)


def test_an_operator_may_reuse_its_output_buffer():
    out, back = np.empty(12), np.empty(12)
    reusing = fista.Operator(lambda x: np.dot(A, x, out), lambda v: np.dot(A.T, v, back), 12)
    ours, plain = (
        fista.solve(fista.LeastSquares(op, Y), fista.L1(1)).x for op in (reusing, as_operator(A))
    )
    np.testing.assert_allclose(ours, plain, atol=1e-9)


@pytest.mark.parametrize("dominance", [1, 1e6])
def test_the_adjoint_test_leaves_an_estimate_of_the_columns_lengths(dominance):
    matrix = np.random.default_rng(0).standard_normal((1000, 40))
    matrix[:, 7] *= dominance
    estimate = fista.LeastSquares(as_operator(matrix), np.ones(1000)).operator.mean_column_square
    assert 0.5 < estimate / (matrix**2).sum(axis=0).mean() < 4
