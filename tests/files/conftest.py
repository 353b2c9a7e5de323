import pytest

from fista.files.dataset import read_dataset
from fista.files.formats import open_data
from fista.files.matrices.read import read_matrix
from fista.files.options import DataOptions


class Reader:
    """Reads text, bytes or a path, and keeps what the last reading reported."""

    def __init__(self, folder):
        self.path = folder / "data"
        self.notes = ""

    def __call__(self, source, **options):
        if isinstance(source, str | bytes):
            self.path.write_bytes(source.encode() if isinstance(source, str) else source)
            source = self.path
        notes = []
        data = read_dataset(source, DataOptions(**options), notes.append)
        self.notes = "\n".join(notes)
        return data


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("read"))


@pytest.fixture
def matrix_in(tmp_path):
    """The matrix in a text or at a path, with no target."""

    def matrix_in(source, **options):
        if isinstance(source, str):
            (tmp_path / "matrix").write_bytes(source.encode())
            source = tmp_path / "matrix"
        with open_data(source, DataOptions(**options), print) as opened:
            return read_matrix(opened, DataOptions(**options), print).X

    return matrix_in
