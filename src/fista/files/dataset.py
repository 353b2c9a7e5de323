"""Read a regression problem from a file, whose content rather than its name gives the format."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import Enum
from pathlib import Path

from fista.files.matrices.npz import read_npz
from fista.files.matrices.svmlight import is_svmlight, read_svmlight
from fista.files.options import Report, TableOptions
from fista.files.schema import Design
from fista.files.text import decode, decompress

_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1": "a Parquet file",
    b"MATLAB ": "a MATLAB file",
    b"%%MatrixMarket": "a Matrix Market file",
    b"\x93NUMPY": "a single NumPy array",
    b"\x89HDF": "an HDF5 file",
    b"\x80": "a pickle, which could run code if opened",
}


class Format(Enum):
    TABLE = "a table"
    NPZ = "an .npz archive"
    SVMLIGHT = "an svmlight file"


def read_dataset(path: Path, options: TableOptions, report: Report) -> Design:
    """Read a delimited table, svmlight or .npz; `report` hears of every choice made."""
    with open_data(path, options, report) as (kind, content, text):
        if kind is Format.NPZ:
            return read_npz(content)
        if kind is Format.SVMLIGHT:
            return read_svmlight(text)

        # pandas is slow to import, and only tables need it.
        from fista.files.tables.design import build_design
        from fista.files.tables.table import read_table

        return build_design(read_table(text, options, report), options, report)


@contextmanager
def open_data(
    path: Path, options: TableOptions, report: Report
) -> Iterator[tuple[Format, bytes, str]]:
    """A file's format, bytes and text, if it has any. Errors in the block gain the file's name."""
    try:
        content = decompress(path.read_bytes())
        if unread := _unread_kind(content):
            raise ValueError(f"This is {unread}. Save the data as CSV, svmlight or .npz.")
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            kind, text = Format.NPZ, ""
        else:
            text = decode(content, options.encoding, report)
            is_pairs = options.separator is None and is_svmlight(text)
            kind = Format.SVMLIGHT if is_pairs else Format.TABLE
        if kind is not Format.TABLE:
            _refuse_table_options(options, kind.value)
        yield kind, content, text
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _unread_kind(content: bytes) -> str | None:
    if content.startswith(b"PK") and b"xl/workbook" in content[-(2**16) :]:
        return "an Excel workbook"
    return next((kind for start, kind in _UNREAD.items() if content.startswith(start)), None)


def _refuse_table_options(options: TableOptions, kind: str) -> None:
    for name, value in asdict(options).items():
        if value not in (None, ()) and name != "encoding" and (name, value) != ("target", "y"):
            flag = "--" + name.replace("_", "-")
            raise ValueError(f"{flag} applies to tables, and this is {kind}. Leave {flag} out.")
