"""A Parquet file, whose columns come with their names and types."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fista.files.damage import Unsuitable, decoding
from fista.files.limits import Limits
from fista.files.options import Report, listing
from fista.files.tables.cells import tidy


class Parquet:
    """`names` are the usable columns, and `categorical` those that the file declares so."""

    def __init__(self, content: bytes, limits: Limits, report: Report) -> None:
        self._content = content
        with decoding("Parquet"):
            file = pq.ParquetFile(pa.BufferReader(content))
            _require_size(file.metadata, limits)
            self._fields = named_fields(file.schema_arrow, report)
        self.names = list(self._fields)
        self.categorical = {n for n, f in self._fields.items() if pa.types.is_dictionary(f.type)}

    def read(self, names: list[str], as_text: set[str]) -> pd.DataFrame:
        """Columns of float64 or of text, indexed by row from 1."""
        stored = [self._fields[name].name for name in names]
        with decoding("Parquet"):
            file = pq.ParquetFile(
                pa.BufferReader(self._content),
                read_dictionary=stored,  # Repeated text is then held once, as it is in the file.
                page_checksum_verification=True,
            )
            table = file.read(stored)
            table.validate(full=True)
            if table.num_rows != file.metadata.num_rows:
                raise ValueError("it has not the number of rows that it declares")
            columns = {
                name: _values(table[key], name in as_text)
                for name, key in zip(names, stored, strict=True)
            }
        if not table.num_rows:
            raise Unsuitable("The file has no rows of data. Check that it was saved in full.")
        return pd.DataFrame(columns).set_axis(pd.RangeIndex(1, table.num_rows + 1, name="Row"))


def named_fields(schema: Any, report: Report) -> dict[str, Any]:
    """The usable columns, by the names that they have in a model."""
    index = (schema.pandas_metadata or {}).get("index_columns", [])
    # pandas stores its index last, where it would be taken for the target.
    fields = sorted(schema, key=lambda field: field.name not in index)
    fields = [field for field in fields if not field.name.startswith("__index_level_")]
    usable = [field for field in fields if _is_usable(field.type)]
    names = [tidy(f.name) or f"x{j}" for j, f in enumerate(usable, start=1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise Unsuitable(f"Several columns are named {listing(repeated)}. Give each its own.")
    if others := [field.name for field in fields if not _is_usable(field.type)]:
        report(f"Left out, as lists, records, durations or bytes: {listing(others)}.")
    return dict(zip(names, usable, strict=True))


def _require_size(metadata: Any, limits: Limits) -> None:
    groups = [metadata.row_group(k) for k in range(metadata.num_row_groups)]
    rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
    limits.require("cells", rows * metadata.num_columns, "It declares {} cells")
    size = sum(group.total_byte_size for group in groups)
    limits.require("bytes", size, "It unpacks to {} bytes")


def _is_number(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_null(kind)


def _is_usable(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    is_text = "string" in str(kind) and not pa.types.is_nested(kind)
    is_moment = pa.types.is_temporal(kind) and not pa.types.is_duration(kind)
    is_other = pa.types.is_boolean(kind) or pa.types.is_decimal(kind)
    return _is_number(kind) or is_text or is_moment or is_other


def _values(column: Any, as_text: bool) -> pd.Series:
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string()).cast(pa.float64())
    if _is_number(column.type) and not as_text:
        return pd.Series(column.cast(pa.float64(), safe=False).to_numpy())
    cells = [np.empty(0, object)]
    for chunk in column.chunks:
        coded = chunk if pa.types.is_dictionary(chunk.type) else chunk.dictionary_encode()
        levels = coded.dictionary
        is_truth = pa.types.is_boolean(levels.type)  # Spelt as they are read from a CSV.
        words = map(str, levels.to_pylist()) if is_truth else levels.cast(pa.string()).to_pylist()
        codes = coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        cells.append(np.array([*words, None], dtype=object)[codes])
    return pd.Series(np.concatenate(cells), dtype=object)
