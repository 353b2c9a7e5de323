import pytest

from fista.files.dataset import read_dataset
from fista.files.options import TableOptions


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
        data = read_dataset(source, TableOptions(**options), notes.append)
        self.notes = "\n".join(notes)
        return data


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    return Reader(tmp_path_factory.mktemp("read"))
