import io
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

X = np.arange(6).reshape(3, 2)
y = np.array([1.0, 0.0, 2.0])


def archive(**arrays):
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


class Tripwire:
    """Creates a file when it is unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize(
    "arrays", [{"X": X, "y": y}, {"x": X.astype(">f4"), "Y": y[:, None], "other": y}]
)
def test_arrays_come_back_in_double_precision(read, arrays):
    data = read(archive(**arrays))
    assert_array_equal(data.X, X.astype(float), strict=True)
    assert_array_equal(data.y, y, strict=True)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"A": X, "B": X, "y": y}, r"no array X; it holds 'A' \(3 x 2\).* --matrix"),
        ({"X": X.T, "y": y}, "y has 3 values but the matrix has 2 rows.* --transpose"),
        ({"X": y, "y": y}, r"X has shape \(3,\)"),
        ({"X": X, "y": X}, r"y has shape \(3, 2\)"),
        ({"X": X * 1j, "y": y}, "X holds complex128"),
        ({"X": np.where(X == 3, np.nan, X), "y": y}, "X is nan in row 2, column 2"),
    ],
)
def test_unsuitable_arrays_are_refused(read, arrays, message):
    with pytest.raises(ValueError, match=message):
        read(archive(**arrays))


def test_nothing_is_unpickled(read, tmp_path):
    wire = Tripwire(tmp_path / "tripped")
    for content in archive(X=np.array([[wire]]), y=y), pickle.dumps(wire):
        with pytest.raises(ValueError, match="pickle"):
            read(content)
    assert not wire.path.exists()


def test_damage_to_any_byte_is_refused_or_harmless(read):
    content = archive(X=X, y=y)
    for position in range(4, len(content)):
        with pytest.raises(ValueError, match="damaged"):
            read(content[:position])
        garbled = bytearray(content)
        garbled[position] ^= 0xFF
        try:
            data = read(bytes(garbled))
        except ValueError:
            continue
        assert_array_equal(np.column_stack([data.X, data.y]), np.column_stack([X, y]))
