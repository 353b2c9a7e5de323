import numpy as np
import pytest
from scipy import sparse

import fista
from tests.oracles import regression

A, Y = (np.round(4 * values) for values in regression())


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize("method", ["auto", "bt"])
@pytest.mark.parametrize(
    "convert",
    [
        read_only,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda v: v.astype(np.int16),
        lambda v: v.astype(">f8"),
        lambda v: np.repeat(v, 2, axis=0)[::2],
    ],
)
def test_any_layout_gives_the_same_answer_and_is_left_untouched(convert, method):
    def solve(A, y, weights, x0):
        loss = fista.LeastSquares(A, y, sample_weight=weights, intercept=True)
        return fista.solve(loss, fista.L1(20), x0, method=method, tol=1e-12).x

    originals = A, Y, np.arange(30.0), np.ones(12)
    given = [convert(values.copy()) for values in originals]
    np.testing.assert_allclose(solve(*given), solve(*originals), atol=1e-8)
    for after, before in zip(given, originals, strict=True):
        np.testing.assert_array_equal(after, before)


@pytest.mark.parametrize("kind", ["csr_matrix", "csc_array", "coo_array", "lil_array", "dok_array"])
def test_any_sparse_format_gives_the_dense_answer(kind):
    ours, dense = (
        fista.solve(fista.LeastSquares(matrix, Y), fista.L1(20), tol=1e-12).x
        for matrix in (getattr(sparse, kind)(A.astype(int)), A)
    )
    np.testing.assert_allclose(ours, dense, atol=1e-8)


@pytest.mark.parametrize(
    ("matrix", "y", "message"),
    [
        ([[np.nan]], [1], "^A contains NaN"),
        ([[np.inf]], [1], "^A contains NaN"),
        (sparse.csr_array([[np.nan]]), [1], "^A contains NaN"),
        ([[1]], [np.nan], "^y contains NaN"),
        ([[1]], [-np.inf], "^y contains NaN"),
        ([[1e200]], [1], "^A is too large"),
        ([[1]], [1e200], "^y is too large"),
        ([[1]], [1e-200], "^y is too small"),
        (A, Y[1:], "^y has 29 rows but A has 30"),
        (Y, Y, "^A has shape"),
        ([[1, 2], [3]], [1, 2], "^A has rows of different"),
        (np.empty((0, 3)), [], "^A is empty"),
        (sparse.csr_array((1, 0)), [1], "^A is empty"),
    ],
)
def test_bad_data_are_named(matrix, y, message):
    with pytest.raises(ValueError, match=message):
        fista.LeastSquares(matrix, y)


@pytest.mark.parametrize("matrix", [None, "data.csv", [["a"]]])
def test_what_is_no_matrix_is_refused(matrix):
    with pytest.raises(TypeError, match=r"^A must be"):
        fista.LeastSquares(matrix, [1])


@pytest.mark.parametrize(("scale", "cause"), [(1e160, "too large"), (1e-170, "too small")])
def test_a_matrix_whose_squares_leave_the_range_is_refused(scale, cause):
    with pytest.raises(ValueError, match=f"A is {cause} to square"):
        fista.LeastSquares(np.eye(2) * scale, [1e-100, 2e-100])
