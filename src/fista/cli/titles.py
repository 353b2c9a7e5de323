"""A file's name as the title of a picture."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def title_of(path: Path) -> str:
    """A name need not be valid Unicode, but a title must."""
    return path.absolute().name.encode(errors="replace").decode()


@contextmanager
def ignoring_missing_letters() -> Iterator[None]:
    """The font may lack a letter of the name, which is no cause for a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        yield
