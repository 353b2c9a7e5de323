"""Read a table of any format as a data frame of numbers and text."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from fista.files.formats import Format, Source
from fista.files.options import DataOptions, Report
from fista.files.tables.cells import is_word, tidy
from fista.files.tables.delimited import parse_delimited
from fista.files.tables.excel import sheet_as_csv
from fista.files.tables.layout import Layout, find_layout
from fista.files.tables.summaries import without_sum
from fista.files.tables.table import Cells, Table, find_column, tidied, typed_table


def read_table(source: Source, options: DataOptions, report: Report) -> Table:
    if source.format is Format.PARQUET:
        from fista.files.tables.parquet import Parquet  # PyArrow is slow to import.

        file = Parquet(source.content, options.limits, report)
        names, as_text = _chosen_columns(file.names, options)
        as_text |= file.categorical
        cells = Cells(tidied(file.read(names, as_text), options), as_text)
        return typed_table(cells, options, report)
    text, options = as_delimited(source, options, report)
    layout = find_layout(text, options, report)
    if layout.has_row_labels:
        report("Left out: the first column, which has no name and so is taken as row labels.")
        options = replace(options, drop=(*options.drop, layout.names[0]))
    cells = parse_delimited(layout, *_chosen_columns(layout.names, options), options, report)
    frame, units, _ = typed_table(cells, options, report)
    positions = () if layout.has_header else tuple(layout.names)
    return Table(without_sum(frame, report), units, positions)


def as_delimited(
    source: Source, options: DataOptions, report: Report, *, percent: bool = False
) -> tuple[str, DataOptions]:
    if source.format is Format.EXCEL:
        text = sheet_as_csv(source.content, options, report, percent=percent)
        return text, replace(options, separator=",")
    return source.text, options


def read_vector(text: str, options: DataOptions, report: Report) -> NDArray[np.float64]:
    """One number on each line, perhaps below a name."""
    rows = {n: f"{tidy(line)}\n" for n, line in enumerate(text.split("\n"), 1) if line.strip()}
    if rows and is_word(tidy(rows[min(rows)])):
        report(f"Line {min(rows)} is read as the header.")
        del rows[min(rows)]
    cure = "Give --target-file one number on each line, with none missing."
    if not rows or any('"' in row for row in rows.values()):
        raise ValueError(f"It holds no plain numbers. {cure}")
    if options.decimal is None and (commas := [n for n, row in rows.items() if "," in row]):
        raise ValueError(
            f"Line {commas[0]} could be one number or two. If it is one, pass --decimal comma "
            "or --decimal point. If it is two, keep only the target's column."
        )
    layout = Layout("\t", ["y"], rows, has_row_labels=False, has_header=False)
    cells = parse_delimited(layout, ["y"], set(), options, report)
    y = typed_table(cells, options, report).frame["y"]
    if y.dtype.kind != "f" or y.hasnans:
        raise ValueError(f"Line {y.isna().idxmax()} is not one number. {cure}")
    return y.to_numpy()


def _chosen_columns(names: list[str], options: DataOptions) -> tuple[list[str], set[str]]:
    """Those to read, and those to keep as text."""
    dropped = {find_column(names, name, "--drop") for name in options.drop}
    as_text = {find_column(names, name, "--categorical") for name in options.categorical}
    if options.target and find_column(names, options.target, "--target") in dropped:
        raise ValueError(f"--target {options.target!r} is also left out. Keep it, or name another.")
    if not (kept := [name for name in names if name not in dropped]):
        raise ValueError("No column is left. Pass fewer of them to --drop.")
    return kept, as_text
