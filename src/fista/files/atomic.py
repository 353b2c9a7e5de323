"""Write a file whole or not at all."""

import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_output(path: Path, *, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    Enter the block before the work: an output that is unwritable, or is one of `inputs`, is
    refused on entry.
    """
    final = path.resolve()
    if final.exists() and not final.is_file():
        raise ValueError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    if final.exists() and any(source.exists() and final.samefile(source) for source in inputs):
        raise ValueError(f"Cannot write {path}: it is also an input. Give another name.")
    temporary = final.with_name(f".fista-{secrets.token_hex(6)}{path.suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise ValueError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error
    try:
        yield temporary
        temporary.replace(final)
    finally:
        temporary.unlink(missing_ok=True)
