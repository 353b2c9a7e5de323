"""Read delimited text as a data frame of numbers and text, indexed by line number."""

import io
import re
from collections.abc import Callable, Container, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from fista.files.options import Report, TableOptions, listing
from fista.files.tables.cells import MISSING, folded, parse_number, tidy
from fista.files.tables.columns import (
    Numbers,
    evident_marks,
    inferred_mark,
    numbers_in,
    place,
    to_floats,
)
from fista.files.tables.layout import Layout, find_layout
from fista.files.tables.records import SAMPLE_RECORDS

# Before 3.1, pandas drops digits unless told not to; from 3.1 on, telling it draws a warning.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_TOTAL = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|mean|average):?")


class Table(NamedTuple):
    """The frame's columns are float64 or text, with NaN where a value is missing."""

    frame: pd.DataFrame
    units: dict[str, str]
    layout: Layout


def read_table(text: str, options: TableOptions, report: Report) -> Table:
    layout = find_layout(text, options, report)
    dropped = {find_column(layout.names, name, "--drop") for name in options.drop}
    as_text = {find_column(layout.names, name, "--categorical") for name in options.categorical}
    if layout.has_row_labels:
        report("Left out: the first column, which has no name and so is taken as row labels.")
        dropped.add(layout.names[0])
    names = [name for name in layout.names if name not in dropped]
    if not names:
        raise ValueError("No column is left. Pass fewer of them to --drop.")
    return read_columns(layout, names, as_text, options, report)


def read_columns(
    layout: Layout,
    names: list[str],
    as_text: set[str],
    options: TableOptions,
    report: Report,
    *,
    find_numbers: Callable[[pd.Series], Numbers | None] = numbers_in,
    levels: Container[str] = (),
) -> Table:
    """`levels` are known categories, folded: a last row with one of them is not a summary."""
    missing = MISSING | {tidy(cell) for cell in options.missing}

    # pandas converts plain numbers quickly, but would take 1.234 at face value in a file where
    # the point groups thousands. Wherever that is possible, every column is examined as text.
    mark = options.decimal or _likely_mark(layout)
    table = _parse(layout, names, as_text, missing, mark)
    is_usual = mark == "." and layout.separator != ";"
    settled = options.decimal is not None or (
        (is_usual or _shows_a_fraction(table)) and not _hints_at_other_mark(table, as_text, mark)
    )
    if not settled:
        table = _parse(layout, names, names, missing, mark)
    table = _without_total(table, levels, report)

    found = {name: find_numbers(table[name]) for name in text_columns(table) if name not in as_text}
    numeric = {name: numbers for name, numbers in found.items() if numbers}
    marks = {name: evident_marks(numbers) for name, numbers in numeric.items()}
    file_marks = {mark} if settled else set().union(*marks.values())
    converted = {}
    for name, numbers in numeric.items():
        evident = marks[name] or (file_marks if len(file_marks) == 1 else set())
        chosen = options.decimal or inferred_mark(table[name], numbers, evident, report)
        converted[name] = to_floats(table[name], numbers, chosen, report)
        # A code such as -999 also stands for -999.0, as it does where pandas converts.
        codes = [code.read(chosen or ".") for code in map(parse_number, options.missing) if code]
        converted[name] = converted[name].mask(converted[name].isin(codes))
    table = replace_columns(table, converted)
    _require_finite(table.select_dtypes("number"))
    units = {name: next(iter(numbers.values())).unit for name, numbers in numeric.items()}
    return Table(table, units, layout)


def find_column(names: list[str], wanted: str, flag: str) -> str:
    """The column of that name, or the only one that differs from it just in case or spacing."""
    if tidy(wanted) in names:
        return tidy(wanted)
    matches = [name for name in names if folded(name) == folded(wanted)]
    if len(matches) == 1:
        return matches[0]
    problem = "matches several columns" if matches else "is not a column"
    raise ValueError(f"{flag} {wanted!r} {problem}. Choose from {listing(matches or names, 30)}.")


def text_columns(table: pd.DataFrame) -> list[str]:
    return [name for name, dtype in table.dtypes.items() if dtype.kind not in "iuf"]


def replace_columns(table: pd.DataFrame, columns: dict[str, pd.Series]) -> pd.DataFrame:
    """All at once: pandas is slow to assign thousands of columns one by one."""
    if not columns:
        return table
    return pd.concat([table.drop(columns=list(columns)), pd.DataFrame(columns)], axis=1)[
        table.columns
    ]


def _parse(
    layout: Layout, names: list[str], as_text: Iterable[str], missing: frozenset[str], mark: str
) -> pd.DataFrame:
    table = pd.read_csv(
        io.BytesIO("".join(layout.rows.values()).encode()),
        sep=layout.separator,
        decimal=mark,
        header=None,
        names=layout.names,
        usecols=names,
        index_col=False,
        dtype=dict.fromkeys(as_text, object),
        na_values=list(missing),
        keep_default_na=False,
        skipinitialspace=True,
        low_memory=False,
        **_EXACT_FLOATS,
    ).set_axis(list(layout.rows))
    text = {}
    for name in text_columns(table):
        tidied = {cell: tidy(str(cell)) for cell in table[name].dropna().unique()}
        column = table[name].map(tidied).astype(object)
        text[name] = column.mask(column.isin(missing))
    numbers = table.drop(columns=list(text))
    numbers = pd.DataFrame(numbers.to_numpy(np.float64), numbers.index, numbers.columns)
    return pd.concat([numbers, pd.DataFrame(text, table.index)], axis=1)[names]


def _likely_mark(layout: Layout) -> str:
    sample = "".join(islice(layout.rows.values(), SAMPLE_RECORDS))
    commas, points = (len(re.findall(rf"\d[{mark}]\d", sample)) for mark in ",.")
    return "," if layout.separator != "," and commas > points else "."


def _shows_a_fraction(table: pd.DataFrame) -> bool:
    """Whether some value cannot have been written as 1.234 or 1,234, and so proves the mark."""
    sizes = np.abs(table.select_dtypes("number").to_numpy(np.float64))
    fractional = sizes[sizes > np.floor(sizes)]
    return bool(
        ((fractional < 1) | (fractional > 1000) | (fractional != fractional.round(3))).any()
    )


def _hints_at_other_mark(table: pd.DataFrame, as_text: set[str], mark: str) -> bool:
    names = (name for name in text_columns(table) if name not in as_text)
    cells = (cell for name in names for cell in table[name].dropna().unique())
    other = "," if mark == "." else "."
    return any(
        number.read(other) not in (None, number.read(mark))
        for number in filter(None, map(parse_number, cells))
    )


def _without_total(table: pd.DataFrame, levels: Container[str], report: Report) -> pd.DataFrame:
    """Remove a spreadsheet's closing rows, whose label is no value of its column elsewhere."""
    for name in text_columns(table):
        label = table[name].iloc[-1]
        is_total = (
            isinstance(label, str) and _TOTAL.fullmatch(label) and folded(label) not in levels
        )
        if is_total and len(table) > 1 and (table[name] == label).sum() == 1:
            report(f"Skipped as a summary of the other rows: line {table.index[-1]}, {label!r}.")
            return _without_total(table.iloc[:-1], levels, report)
    return table


def _require_finite(numbers: pd.DataFrame) -> None:
    for row, position in np.argwhere(np.isinf(numbers.to_numpy(dtype=np.float64)))[:1]:
        column = numbers.iloc[:, position]
        raise ValueError(
            f"{place(column, float(column.iloc[row]))} is not finite. "
            "Correct it, or leave the cell empty."
        )
