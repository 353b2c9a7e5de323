"""Read delimited text as a data frame of numbers and text, indexed by line number."""

import io
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fista.files.cells import MISSING, folded, parse_number, tidy
from fista.files.columns import evident_marks, inferred_mark, numbers_in, place, to_floats
from fista.files.layout import Layout, find_layout
from fista.files.options import Report, TableOptions, listing

# Before 3.1, pandas drops digits unless told not to; from 3.1 on, telling it draws a warning.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT_FLOATS = {"float_precision": "round_trip"} if _OLD_PANDAS else {}
_TOTAL = re.compile(r"(?i)((grand |sub-?)?totals?|sum|summe|gesamt|mean|average):?")


def read_table(text: str, options: TableOptions, report: Report) -> pd.DataFrame:
    """Columns are float64 or text, with NaN where a value is missing."""
    layout = find_layout(text, options, report)
    dropped = {find_column(layout.names, name, "--drop") for name in options.drop}
    as_text = {find_column(layout.names, name, "--categorical") for name in options.categorical}
    if layout.has_row_labels:
        report("Left out: the first column, which has no name and so is taken as row labels.")
        dropped.add(layout.names[0])
    names = [name for name in layout.names if name not in dropped]
    if not names:
        raise ValueError("No column is left. Pass fewer of them to --drop.")
    missing = MISSING | {tidy(cell) for cell in options.missing}

    # pandas converts plain numbers quickly, but would take 1.234 at face value in a file where
    # the point groups thousands. Wherever that is possible, every column is examined as text.
    doubt = options.decimal == "," or (layout.separator == ";" and not options.decimal)
    table = _parse(layout, names, names if doubt else as_text, missing)
    if not (doubt or options.decimal) and _hints_at_decimal_comma(table):
        doubt = True
        table = _parse(layout, names, names, missing)
    table = _without_total(table, report)

    found = {name: numbers_in(table[name]) for name in text_columns(table) if name not in as_text}
    numeric = {name: numbers for name, numbers in found.items() if numbers}
    marks = {name: evident_marks(numbers) for name, numbers in numeric.items()}
    file_marks = set().union(*marks.values()) if doubt else {"."}
    columns = dict(table.items())
    for name, numbers in numeric.items():
        evident = marks[name] or (file_marks if len(file_marks) == 1 else set())
        mark = options.decimal or inferred_mark(table[name], numbers, evident, report)
        columns[name] = to_floats(table[name], numbers, mark, report)
    table = pd.DataFrame(columns)
    _require_finite(table.select_dtypes("number"))
    return table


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


def _parse(
    layout: Layout, names: list[str], as_text: Iterable[str], missing: frozenset[str]
) -> pd.DataFrame:
    table = pd.read_csv(
        io.BytesIO("".join(layout.rows.values()).encode()),
        sep=layout.separator,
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
    text = text_columns(table)
    columns = dict(table.drop(columns=text).astype(np.float64).items())
    for name in text:
        tidied = {cell: tidy(str(cell)) for cell in table[name].dropna().unique()}
        column = table[name].map(tidied).astype(object)
        columns[name] = column.mask(column.isin(missing))
    return pd.DataFrame({name: columns[name] for name in names})


def _hints_at_decimal_comma(table: pd.DataFrame) -> bool:
    cells = (cell for name in text_columns(table) for cell in table[name].dropna().unique())
    numbers = filter(None, map(parse_number, cells))
    return any(number.with_comma not in (None, number.with_point) for number in numbers)


def _without_total(table: pd.DataFrame, report: Report) -> pd.DataFrame:
    """Remove a spreadsheet's closing rows, whose label is no value of its column elsewhere."""
    for name in text_columns(table):
        label = table[name].iloc[-1]
        is_total = isinstance(label, str) and _TOTAL.fullmatch(label)
        if is_total and len(table) > 1 and (table[name] == label).sum() == 1:
            report(f"Skipped as a summary of the other rows: line {table.index[-1]}, {label!r}.")
            return _without_total(table.iloc[:-1], report)
    return table


def _require_finite(numbers: pd.DataFrame) -> None:
    for row, position in np.argwhere(np.isinf(numbers.to_numpy(dtype=np.float64)))[:1]:
        column = numbers.iloc[:, position]
        raise ValueError(
            f"{place(column, float(column.iloc[row]))} is not finite. "
            "Correct it, or leave the cell empty."
        )
