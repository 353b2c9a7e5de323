import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

BANNER = "%%MatrixMarket matrix "


@pytest.mark.parametrize(
    ("text", "matrix"),
    [
        ("array real general\n2 2\n1\n2\n3\n4", [[1, 3], [2, 4]]),
        ("array integer symmetric\n2 2\n1\n2\n3\n", [[1, 2], [2, 3]]),
        ("array real skew-symmetric\n2 2\n5\n", [[0, -5], [5, 0]]),
        ("coordinate real symmetric\n2 2 2\n1 1 3\n2 1 5\n", [[3, 5], [5, 0]]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 5\n", [[0, -5], [5, 0]]),
        ("coordinate pattern symmetric\n2 2 1\n2 1\n", [[0, 1], [1, 0]]),
        ("coordinate real general\r\n2 2 2\r\n1\t2\t1.5D+02\r\n2 1 +.5 ", [[0, 150], [0.5, 0]]),
    ],
)
def test_each_storage_gives_the_whole_matrix(matrix_in, text, matrix):
    X = matrix_in(BANNER + text)
    assert sparse.issparse(X) == text.startswith("coordinate")
    assert_array_equal(X.toarray() if sparse.issparse(X) else X, matrix)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate complex hermitian\n2 2 1\n2 1 5 1\n", "complex values"),
        ("coordinate real general\n2 2 1\n2 1 2,5\n", "Line 3 is not a Matrix Market entry"),
        ("coordinate real general\n%\n2 2 1\n2 1 5 1\n", "Line 4 is not"),
        ("coordinate real general\n2 2 2\n2 1 5\n", "has 1 entries and declares 2"),
        ("array real symmetric\n2 2\n1\n2\n2\n3\n", "has 4 entries and declares 3"),
        ("coordinate real symmetric\n2 2 2\n2 1 5\n1 2 5\n", "given twice.* one triangle"),
        ("coordinate real general\n2 2 1\n0 1 5\n", "damaged"),
        ("coordinate real general\n2 2 1\n2 1 nan\n", "nan in row 2, column 1"),
        ("array real symmetric\n3 2\n1\n", "must be square"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(matrix_in, text, message):
    with pytest.raises(ValueError, match=message):
        matrix_in(BANNER + text)
