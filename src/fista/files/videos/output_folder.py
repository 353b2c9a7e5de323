"""A folder for results, which a failed run does not leave behind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def output_folder(path: Path) -> Iterator[None]:
    """Make the folder and its parents. Those that are new, and still empty afterwards, go again."""
    new = [folder for folder in (path, *path.parents) if not os.path.lexists(folder)]
    try:
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise ValueError(
                f"Cannot make the folder {path}: {cause}. Choose another name or a writable place."
            ) from error
        yield
    finally:
        for folder in new:
            with suppress(OSError):
                folder.rmdir()
