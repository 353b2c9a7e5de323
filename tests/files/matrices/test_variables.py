import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from tests.files.savers import market, mat5, mat7, mat73, npz, saved

X, y = np.array([[1.0, 0], [3, 4], [0, 6]]), np.array([1.5, 0.0, 2.0])
any_archive = pytest.mark.parametrize("save", [npz, mat5, mat7, mat73])


@any_archive
def test_the_only_matrix_and_the_only_vector_that_fits_are_taken_and_reported(read, save):
    data = read(save(A=X, b=y, x=np.ones(2)))
    assert_array_equal(np.column_stack([data.X, data.y]), np.column_stack([X, y]))
    assert all(words in read.notes for words in ("features are 'A'", "target is 'b'"))


@any_archive
def test_a_choice_between_arrays_is_left_to_the_user(read, save):
    content = save(train=X, test=2 * X, price=y, weight=y + 1)
    with pytest.raises(ValueError, match="--matrix NAME"):
        read(content)
    with pytest.raises(ValueError, match=r"could each be the target. Name it with --target"):
        read(content, matrix="train")
    data = read(content, matrix="train", target="Price")
    assert_array_equal(np.column_stack([data.X, data.y]), np.column_stack([X, y]))


@any_archive
def test_samples_in_columns_need_the_flag(read, save):
    with pytest.raises(ValueError, match="pass --transpose"):
        read(save(X=X.T, y=y))
    assert_array_equal(read(save(X=X.T, y=y), transpose=True).X, X)


SPARSE = {
    "Matrix Market": market(sparse.coo_array(X)),
    "SciPy": saved(lambda file: sparse.save_npz(file, sparse.csr_array(X))),
    "MATLAB 7": mat7(X=sparse.csc_array(X)),
    "MATLAB 7.3": mat73(X=sparse.csc_array(X)),
}


@pytest.mark.parametrize("kind", SPARSE)
def test_a_matrix_with_no_target_takes_a_named_column_and_stays_sparse(read, kind):
    with pytest.raises(ValueError, match=r"no target.* x1 to x2 with --target.* --target-file"):
        read(SPARSE[kind])
    data = read(SPARSE[kind], target="x1")
    assert (data.features, list(data.y)) == (["x2"], [1, 3, 0])
    assert_array_equal(data.X.toarray(), X[:, 1:])


@pytest.mark.parametrize(
    "target",
    [b"1.5\n0\n2\n", b"price\r\n1.5\r\n0\r\n2\r\n\r\n", market(y[:, None]), npz(b=y), mat7(b=y)],
    ids=range(5),
)
def test_the_target_can_come_from_another_file(read, tmp_path, target):
    (tmp_path / "y").write_bytes(target)
    assert_array_equal(read(SPARSE["Matrix Market"], target_file=tmp_path / "y").y, y)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1\nNA\n2\n", "Line 2 is not one number"),
        ("1 5\n2 6\n3 7\n", "not one number"),
        ("1,5\n2,6\n3,7\n", "--decimal comma"),
        ("1\n2\n3\n4\n", "4 values but the matrix has 3 rows"),
    ],
)
def test_a_target_file_that_is_not_one_number_for_each_row_is_refused(
    read, tmp_path, text, message
):
    (tmp_path / "y").write_text(text)
    with pytest.raises(ValueError, match=message):
        read(SPARSE["Matrix Market"], target_file=tmp_path / "y")


def test_a_column_named_beside_a_target_file_of_text_is_not_ignored(read, tmp_path):
    (tmp_path / "y").write_text("1\n2\n3\n")
    with pytest.raises(ValueError, match="Leave --target or --target-file out"):
        read(SPARSE["Matrix Market"], target="x2", target_file=tmp_path / "y")
