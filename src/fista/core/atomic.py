"""Write a file whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def atomic_output(path: Path, *, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds.

    Enter the block before the work: an output that is unwritable, or is one of `inputs`, is
    refused on entry.
    """
    final, temporary = destination(path), _reserve(path, inputs)
    try:
        yield temporary
        with suppress(OSError):  # A private file stays private, where there are modes to keep.
            shutil.copymode(final, temporary)
        temporary.replace(final)
    finally:
        temporary.unlink(missing_ok=True)


def require_writable(path: Path, *, inputs: Iterable[Path] = ()) -> None:
    """The checks of `atomic_output`, for a file that is written later."""
    _reserve(path, inputs).unlink()


def _reserve(path: Path, inputs: Iterable[Path]) -> Path:
    temporary = destination(path).with_name(f".fista-{secrets.token_hex(6)}{path.suffix}")
    try:
        with suppress(FileNotFoundError):
            _require_replaceable(path, inputs)
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise ValueError(
            f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error
    return temporary


def destination(path: Path) -> Path:
    """Where a link leads. Unlike `Path.resolve`, this does not raise on a loop of links."""
    return Path(os.path.realpath(path))


def _require_replaceable(path: Path, inputs: Iterable[Path]) -> None:
    """A rename would replace a read-only file, or an input, without complaint."""
    status = (path if path.exists() else destination(path)).stat()
    if not stat.S_ISREG(status.st_mode):
        raise ValueError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
    if any(source.exists() and os.path.samestat(status, source.stat()) for source in inputs):
        raise ValueError(f"Cannot write {path}: it is also an input. Give another name.")
    if not (status.st_mode & 0o222 and os.access(destination(path), os.W_OK)):
        raise ValueError(f"Cannot write {path}: it is read-only. Give another name.")
