import pytest

from fista.files.pictures.read import read_picture
from fista.files.pictures.reading import Reading
from fista.files.pictures.write import prepare_writer


@pytest.fixture
def notes():
    return []


@pytest.fixture
def load(notes):
    return lambda path, **options: read_picture(path, Reading(report=notes.append, **options))


@pytest.fixture
def save(notes, tmp_path):
    def save(name, picture, values=None, as_float=False):
        writer = prepare_writer(tmp_path / name, picture, notes.append, as_float=as_float)
        writer.write(tmp_path / name, picture.pixels.astype(float) if values is None else values)
        return tmp_path / name

    return save
