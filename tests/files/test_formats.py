import gzip
import io
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from fista.files.formats import open_data
from fista.files.options import DataOptions
from fista.files.tables.read import read_table
from fista.files.text import decode
from tests.files.savers import npz, saved, xlsx, zipped

CSV = b"a,y\n1,2\n3,5\n"
# The shape, and the sum of the numbers, that the samples' own notes give.
MATRICES = {
    "nist_ex1.mtx": ((5, 5), 33.335),
    "nist_ex1_freeformat.mtx": ((5, 5), 33.335),
    "2col_array.mtx": ((3, 2), 96),
    "matrix_coordinate_real_symmetric.mtx": ((3, 3), 90),
    "matrix_coordinate_pattern_general.mtx": ((3, 3), 3),
    "matrix_coordinate_real_general.mtx.gz": ((3, 3), 3),
}


def table_in(path, **options):
    with open_data(path, DataOptions(**options), print) as source:
        return read_table(source, DataOptions(**options), print).frame


@pytest.mark.parametrize(
    ("name", "shape", "first"),
    [
        ("penguins.csv", (344, 8), "species"),
        ("penguins_raw.csv", (344, 17), "studyName"),
        ("winequality-red.csv", (1599, 12), "fixed acidity"),
        ("datasets.xlsx", (32, 11), "mpg"),
        ("datasets.xls", (32, 11), "mpg"),
    ],
)
def test_each_public_table_has_its_stated_shape(shared_data, name, shape, first):
    table = table_in(shared_data / "formats/tables" / name)
    assert (table.shape, table.columns[0]) == (shape, first)


@pytest.mark.parametrize(("sheet", "shape"), [("1", (32, 11)), ("2", (71, 2)), ("3", (1000, 5))])
def test_the_two_public_workbooks_agree_on_every_sheet(shared_data, sheet, shape):
    old, new = (
        table_in(shared_data / f"formats/tables/datasets.{kind}", sheet=sheet)
        for kind in ("xls", "xlsx")
    )
    assert old.shape == shape
    assert old.equals(new)


@pytest.mark.parametrize("name", MATRICES)
def test_each_public_matrix_has_its_stated_shape_and_sum(matrix_in, shared_data, name):
    X, (shape, total) = matrix_in(shared_data / "formats/matrices" / name), MATRICES[name]
    assert (X.shape, X.sum()) == (shape, pytest.approx(total))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_the_public_matlab_files_have_their_stated_values(matrix_in, shared_data, version):
    folder = shared_data / "formats/matrices"
    assert_array_equal(matrix_in(folder / f"array_{version}.mat"), [[1, 3], [4, 2]])
    X = matrix_in(folder / f"sparse_{version}.mat", matrix="sparse_random")
    assert (sparse.issparse(X), X.shape, X.sum()) == (True, (3, 3), 24)


@pytest.mark.parametrize("name", ["random", "eye", "logical", "zeros"])
def test_both_matlab_versions_store_the_same_sparse_matrices(matrix_in, shared_data, name):
    old, new = (
        matrix_in(shared_data / f"formats/matrices/sparse_{version}.mat", matrix=f"sparse_{name}")
        for version in ("v7", "v7.3")
    )
    assert_array_equal(old.toarray(), new.toarray(), strict=True)


@pytest.mark.parametrize(
    "content",
    [
        zipped({"data/": b"", "data/a.csv": CSV, "__MACOSX/data/._a.csv": b"\0"}),
        zipped({"a.csv.gz": gzip.compress(CSV)}),
        zipped({"a.xlsx": xlsx(Sheet=[["a", "y"], [1, 2], [3, 5]])}),
        gzip.compress(npz(X=np.array([[1], [3]]), y=np.array([2, 5]))),
        gzip.compress(CSV[:6]) + gzip.compress(CSV[6:]),
    ],
    ids=range(5),
)
def test_any_format_can_come_packed(read, content):
    assert_array_equal(read(content).y, [2, 5])


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"), io.BytesIO())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 'a.csv', 'b.csv'. Unpack it"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), "another archive"),
        (zipped({"content.xml": b"", "mimetype": b""}), "OpenDocument"),
        (saved(tar), "a tar archive"),
        (b'[{"a": 1, "y": 2},\n{"a": 3, "y": 5}]', "JSON"),
        (b"<html><table><tr><td>1,2</td></tr></table></html>", "HTML"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


@pytest.mark.parametrize("options", [{"sheet": "1"}, {"matrix": "X"}, {"transpose": True}])
def test_a_flag_of_another_format_is_refused_rather_than_ignored(read, options):
    with pytest.raises(ValueError, match="does not apply to delimited text"):
        read(CSV, **options)


def test_a_file_that_is_no_text_is_not_said_to_be_latin_1():
    notes = []
    with pytest.raises(ValueError, match="is not text"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, notes.append)
    assert notes == []
