import struct
import sys

import h5py
import numpy as np
import pytest

import fista.files.matrices
from tests.files.savers import mat5, mat7, mat73

X, y = np.arange(6.0).reshape(3, 2), np.array([1.0, 0.0, 2.0])


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize(
    ("file", "name", "message"),
    [
        ("sparse", "sparse_complex", "holds complex"),
        ("sparse", "sparse_empty", r"has shape \(0, 0\)"),
        ("sparse", None, r"'sparse_eye' \(20 x 20\).* --matrix NAME"),
        ("array", "string", "holds a MATLAB char"),
        ("array", "empty", r"has shape \(0, 0\)"),
        ("array", "a2x2x2", r"has shape \(2, 2, 2\)"),
    ],
)
def test_what_is_no_real_matrix_is_refused(matrix_in, shared_data, version, file, name, message):
    with pytest.raises(ValueError, match=message):
        matrix_in(shared_data / f"formats/matrices/{file}_{version}.mat", matrix=name)


def test_an_imaginary_part_is_never_dropped(read):
    with pytest.raises(ValueError, match="X holds complex"):
        read(mat7(X=X + 1j, y=y))


def test_cells_and_structs_beside_the_data_do_no_harm(read):
    names = np.array(["a", "b"], dtype=object)
    assert read(mat7(names=names, about={"by": "us"}, X=X, y=y)).X.shape == (3, 2)


def test_a_table_object_is_refused_by_name_and_hides_no_matrix(read):
    def element(kind, data):
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    flags, header = element(6, struct.pack("=II", 17, 0)), mat5()
    names = b"".join(element(1, name) for name in (b"T", b"MCOS", b"table"))
    table = element(14, flags + names + mat5(a=np.ones((6, 1), np.uint32))[128:])
    assert read(header + table + mat5(X=X, y=y)[128:]).X.shape == (3, 2)
    with pytest.raises(ValueError, match="holds a MATLAB table"):
        read(header + table)


def test_a_link_to_another_file_is_not_followed(read, tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as other:
        other["X"] = X.T

    def link(root):
        root["X"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "X")

    with pytest.raises(ValueError, match="X points to data elsewhere"):
        read(mat73(link, y=y))


def test_only_version_7_3_needs_h5py_and_it_names_the_extra(read, monkeypatch):
    content = mat73(X=X, y=y)
    monkeypatch.setitem(sys.modules, "h5py", None)
    monkeypatch.delitem(sys.modules, "fista.files.matrices.matlab_hdf5", raising=False)
    monkeypatch.delattr(fista.files.matrices, "matlab_hdf5", raising=False)
    assert read(mat7(X=X, y=y)).X.shape == (3, 2)
    with pytest.raises(ValueError, match=r"pip install 'faster-fista\[hdf5\]'"):
        read(content)
