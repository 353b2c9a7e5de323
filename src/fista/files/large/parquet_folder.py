"""Parquet files that hold the rows of one table of numbers, read a row group at a time."""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from fista.files.damage import Unsuitable, damaged, decoding
from fista.files.formats import PARQUET_SUFFIXES
from fista.files.large.stored import Stored
from fista.files.limits import Limits
from fista.files.natural_order import natural_key
from fista.files.options import Report, listing
from fista.files.tables.cells import tidy
from fista.files.tables.parquet import named_fields


class _Group(NamedTuple):
    path: Path
    number: int
    rows: int


class ParquetFolder:
    """`names` are the usable columns, of which `numeric` can be features, `boolean` among them."""

    def __init__(self, path: Path, limits: Limits, report: Report) -> None:
        self._groups: list[_Group] = []
        files = _files(path, report) if path.is_dir() else [path]
        for file in files:
            with decoding(f"Parquet ({file.name})"), pq.ParquetFile(file) as opened:
                metadata, schema = opened.metadata, opened.schema_arrow
                if file == files[0]:
                    self._fields, first = named_fields(schema, report), set(schema.names)
                if odd := sorted(first ^ set(schema.names)):
                    raise Unsuitable(
                        f"Only one of {files[0].name} and {file.name} has the columns "
                        f"{listing(odd)}. Keep the files of one table in the folder."
                    )
                counts = (metadata.row_group(k).num_rows for k in range(metadata.num_row_groups))
                self._groups += [_Group(file.absolute(), k, n) for k, n in enumerate(counts) if n]
        if not self._groups:
            raise Unsuitable("There are no rows of data. Check that they were saved in full.")
        self.rows = sum(group.rows for group in self._groups)
        limits.require("cells", self.rows, "It declares {} rows")
        self.names = list(self._fields)
        self.numeric = {name for name, f in self._fields.items() if _is_number(f.type)}
        self.boolean = {name for name, f in self._fields.items() if pa.types.is_boolean(f.type)}

    def open(self, names: list[str], memory: float) -> Stored:
        return Stored(_Columns(self._groups, [self._fields[n].name for n in names]), memory)

    def labels(self, name: str) -> tuple[list[str], NDArray[np.intp]]:
        """A column's distinct texts, and each row's position among them."""
        codes: dict[str, int] = {}
        parts = []
        for group in self._groups:
            column = _table(group, [self._fields[name].name])[0]
            coded = column.cast(pa.string()).combine_chunks().dictionary_encode()
            words = map(str.title if name in self.boolean else tidy, coded.dictionary.to_pylist())
            own = [codes.setdefault(word, len(codes)) for word in words]
            parts.append(np.array(own)[coded.indices.to_numpy()])
        return list(codes), np.concatenate(parts)


def _files(folder: Path, report: Report) -> list[Path]:
    """Writers mark their own records with a leading point or underscore."""
    found = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    found = [path for path in found if not any(part[0] in "._" for part in path.parts)]
    found.sort(key=lambda path: (natural_key(str(path)), path))
    files = [path for path in found if path.suffix.lower() in PARQUET_SUFFIXES]
    if not files:
        raise Unsuitable("This folder has no Parquet files. Name a data file, or a folder of them.")
    if others := [str(path) for path in found if path.suffix.lower() not in PARQUET_SUFFIXES]:
        report(f"Left out, as not named like Parquet files: {listing(others)}.")
    parts = {part for path in files for part in path.parent.parts if "=" in part}
    if keys := sorted({part.partition("=")[0] for part in parts}):
        report(f"Left out, as held only in the names of folders: {listing(keys)}.")
    return [folder / path for path in files]


def _is_number(kind: Any) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal)
    return any(is_kind(kind) for is_kind in kinds)


def _table(group: _Group, names: list[str]) -> Any:
    try:  # Threads come here, and `decoding` changes the whole process's warnings.
        with pq.ParquetFile(group.path, page_checksum_verification=True) as file:
            table = file.read_row_group(group.number, names, use_threads=False).select(names)
        table.validate(full=True)
        if table.num_rows != group.rows:
            raise ValueError("it has not the number of rows that it declares")
    except (FileNotFoundError, MemoryError):
        raise
    except (pa.ArrowException, KeyError, OSError, ValueError) as error:
        cause = str(error).strip().partition("\n")[0]
        raise damaged(f"Parquet ({group.path.name})", cause) from error
    for name, column in zip(names, table.columns, strict=True):
        if column.null_count:
            raise Unsuitable(
                f"Column {name!r} of {group.path.name} has missing values. "
                "Fill them in, or remove their rows."
            )
    return table


@dataclass(frozen=True)
class _Columns:
    groups: list[_Group]
    names: list[str]

    dtype = np.dtype(np.float64)

    @property
    def shape(self) -> tuple[int, int]:
        return self._row_edges[-1], len(self.names)

    @property
    def _row_edges(self) -> list[int]:
        return [0, *accumulate(group.rows for group in self.groups)]

    def edges(self, entries: int) -> tuple[list[int], list[int]]:
        """A row group can be cut only between its columns."""
        width = max(entries // max(group.rows for group in self.groups), 1)
        return self._row_edges, [*range(0, len(self.names), width), len(self.names)]

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        group = self.groups[bisect_left(self._row_edges, rows.start)]
        table = _table(group, self.names[columns])
        values = np.empty(table.shape, order="F")
        for j, column in enumerate(table.columns):
            if not _is_number(column.type):
                raise Unsuitable(
                    f"Column {table.column_names[j]!r} of {group.path.name} holds {column.type}, "
                    "unlike that of the first file. Save it as numbers."
                )
            values[:, j] = column.cast(pa.float64(), safe=False).to_numpy()
        return values

    def direct(self) -> None:
        return None
