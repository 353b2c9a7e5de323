"""Errors that name the file which could not be read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def unreadable(path: Path, error: OSError) -> ValueError:
    return ValueError(f"Cannot read {path}: {error.strerror}. Check the path.")


@contextmanager
def naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise unreadable(path, error) from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
