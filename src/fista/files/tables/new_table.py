"""Give a new table the features that a fitted table had."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fista.files.formats import Format, Source
from fista.files.options import DataOptions, Report, listing
from fista.files.schema import Column, TableSchema
from fista.files.tables.cells import folded, parse_number
from fista.files.tables.columns import Numbers, place
from fista.files.tables.delimited import parse_delimited
from fista.files.tables.design import SHORT_CODE, features_of, require_design_size
from fista.files.tables.known_layout import find_known_layout, missing_columns
from fista.files.tables.read import as_delimited
from fista.files.tables.table import Cells, Levels, tidied, typed_table

# Read in blocks, a boolean column is fitted as numbers.
_TRUTHS = {"false": "0", "true": "1"}


def read_new_table(
    source: Source, schema: TableSchema, options: DataOptions, report: Report
) -> NDArray[np.float64]:
    """A row of features for each row of the table, all NaN where the fit would leave it out."""
    decimal = options.decimal or schema.decimal or None
    options = replace(options, missing=schema.missing + options.missing, decimal=decimal)
    found, columns, every_row = _cells(source, schema, options, report)
    table = typed_table(
        found, options, report, find_numbers=lambda cells: _numbers(cells, columns[cells.name])
    ).frame.reindex(every_row)
    require_design_size(len(table), len(schema.features), options.limits)

    absent = table.isna()
    complete = ~absent.any(axis=1).to_numpy()
    if not complete.all():
        report(
            f"No prediction for {np.sum(~complete):,} of {len(table):,} rows, for a missing value "
            f"in {listing(list(table.columns[absent.any()]))}: "
            f"{(table.index.name or 'line').lower()} {listing(table.index[~complete].tolist())}."
        )
    values: list[pd.Series] = []
    for name, cells in table[complete].items():
        column = columns[name]
        values += features_of(_as_levels(cells, column) if column.levels else cells, column)
    X = np.full((len(table), len(values)), np.nan)
    X[complete] = np.array(values, dtype=np.float64).T
    return X


def _cells(
    source: Source, schema: TableSchema, options: DataOptions, report: Report
) -> tuple[Cells, dict[str, Column], Any]:
    """The cells of the model's columns, those columns by the file's names, and every row."""
    if source.format is Format.PARQUET:
        from fista.files.tables.parquet import Parquet  # PyArrow is slow to import.

        file = Parquet(source.content, options.limits, lambda _: None)
        columns = matched_columns(schema.columns, file.names)
        known = _levels(columns)
        frame = tidied(file.read(list(columns), set(known)), options, known)
        return Cells(frame, set(known)), columns, frame.index
    percent = any(column.unit == "%" for column in schema.columns)
    text, options = as_delimited(source, options, report, percent=percent)
    layout, every_row = find_known_layout(text, schema, options, report)
    columns = matched_columns(schema.columns, layout.names)
    known = _levels(columns)
    cells = parse_delimited(layout, list(columns), set(known), options, report, known=known)
    return cells, columns, every_row


def _levels(columns: dict[str, Column]) -> Levels:
    return {name: column.levels for name, column in columns.items() if column.levels}


def matched_columns(columns: tuple[Column, ...], names: list[str]) -> dict[str, Column]:
    """Each column under the table's name for it, which may differ in case or spacing."""
    exact = set(names)
    spare = _by(folded, exact - {column.name for column in columns})
    matched, absent = {}, []
    for column in columns:
        matches = [column.name] if column.name in exact else spare.pop(folded(column.name), [])
        if len(matches) > 1:
            raise ValueError(
                f"{listing(sorted(matches))} could each be the model's column {column.name!r}. "
                "Give one of them exactly that name."
            )
        if matches:
            matched[matches[0]] = column
        else:
            absent.append(column.name)
    if absent:
        raise missing_columns(absent, names)
    return matched


def _numbers(cells: pd.Series, column: Column) -> Numbers:
    numbers, unit = {}, column.unit
    for cell in cells.dropna().unique():
        number = parse_number(_TRUTHS.get(cell.lower(), cell))
        if number is None:
            raise ValueError(
                f"{place(cells, cell)} is not a number, as the column was in the fit. "
                f"Correct it, or mark it with --missing {cell!r}."
            )
        if number.unit == "%" and not column.unit:
            raise ValueError(
                f"{place(cells, cell)} is a percentage, and the fitted column was not, so it could "
                "be 100 times too large. Write it as a plain number, on the scale of the fit."
            )
        unit = unit or number.unit
        if number.unit not in ("", unit):
            raise ValueError(f"{place(cells, cell)} is not in units of {unit!r}. Convert it.")
        numbers[cell] = number
    return numbers


def _as_levels(cells: pd.Series, column: Column) -> pd.Series:
    known, alike = set(column.levels), _by(_meaning, column.levels)
    spelling = {}
    for cell in cells.unique():
        matches = [cell] if cell in known else alike.get(_meaning(cell), [])
        if len(matches) != 1:
            raise ValueError(
                f"{place(cells, cell)} is a category that the fit never saw; it knows "
                f"{listing(column.levels)}. Correct it, fit again with it, or pass "
                f"--missing {cell!r} to leave such rows without a prediction."
            )
        spelling[cell] = matches[0]
    return cells.map(spelling)


def _meaning(level: str) -> Hashable:
    """Spellings merge as they do in a fit, and the code 2 may come back as 2.0."""
    number = parse_number(level)
    if number and number.with_point is not None:
        return number.with_point, number.unit
    return folded(level) if len(level) > SHORT_CODE else level


def _by(key: Callable[[str], Hashable], names: Iterable[str]) -> dict[Hashable, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return groups
