"""A sheet of a workbook as CSV text, so that its titles and notes are treated as a CSV's are."""

import csv
import io
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from fista.files.compression import ZIP
from fista.files.damage import Unsuitable, decoding
from fista.files.isolation import isolated
from fista.files.limits import Limits
from fista.files.options import DataOptions, Report, listing
from fista.files.tables.cells import folded, tidy
from fista.files.tables.workbooks import Cell, Xls, Xlsx


def sheet_as_csv(
    content: bytes, options: DataOptions, report: Report, *, percent: bool = False
) -> str:
    """Line N is the sheet's row N. With `percent`, a cell that shows 12% is written so."""
    if content.startswith(ZIP):
        with decoding("Excel"):
            text, note = _chosen_sheet(Xlsx, content, options, percent)
    else:  # Without checksums, a changed byte can send xlrd round a loop for ever.
        text, note = isolated("Excel", len(content), _chosen_sheet, Xls, content, options, percent)
    if note:
        report(note)
    return text


def _chosen_sheet(
    kind: type[Xls | Xlsx], content: bytes, options: DataOptions, percent: bool
) -> tuple[str, str]:
    book = kind(content)
    names = list(book.is_visible)
    visible = [name for name in names if book.is_visible[name]]
    chosen = None
    for name in visible if options.sheet is None else [_find_sheet(names, options.sheet)]:
        rows = ([_text(cell, options.decimal, percent) for cell in row] for row in book.rows(name))
        text, width = _csv(rows, options.limits)
        if width > 1 or (width and not chosen):
            chosen = name, text
        if width > 1:  # A sheet of one column is more often a cover than a table.
            break
    if not chosen:
        raise Unsuitable(f"The sheet is empty. Choose among {listing(names, 30)} with --sheet.")
    name, text = chosen
    others = [other for other in visible if other != name and options.sheet is None]
    note = f"Reading the sheet {name!r}. For another, use --sheet: {listing(others)}."
    return text, note if others else ""


def _find_sheet(names: list[str], wanted: str) -> str:
    """By name, or else by number from 1."""
    numbered = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    alike = [name for name in names if folded(name) == folded(wanted)]
    if matches := [wanted] * (wanted in names) or alike or numbered:
        return matches[0]
    raise Unsuitable(f"--sheet {wanted!r} is not a sheet. Choose from {listing(names, 30)}.")


def _text(cell: Cell, mark: str | None, percent: bool) -> str:
    value: Any = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else tidy(str(value)).removesuffix(" 00:00:00")
    unit = "%" if percent and "%" in cell.number_format else ""
    digits = format(Decimal(repr(value)).scaleb(2), "f") if unit else repr(value).removesuffix(".0")
    if digits[-4:-3] == "." and digits[-3:].isdigit():
        digits += "0"  # Unlike text, a stored 1.234 is never a thousand and more.
    return digits.replace(".", mark or ".") + unit


def _csv(rows: Iterable[list[str]], limits: Limits) -> tuple[str, int]:
    """The text and its width, without the empty columns on either side or the rows below."""
    filled: dict[int, list[str]] = {}
    left, right = 2**31, 0
    for number, row in enumerate(rows):
        if used := [position for position, cell in enumerate(row) if cell]:
            left, right = min(left, used[0]), max(right, used[-1] + 1)
            limits.require(
                "cells", (number + 1) * (right - left), "The sheet spans {} cells or more"
            )
            filled[number] = row[: used[-1] + 1]
    file = io.StringIO()
    writer = csv.writer(file, lineterminator="\n")
    for number in range(max(filled, default=-1) + 1):
        row = filled.pop(number, [])[left:]
        writer.writerow(row + [""] * (right - left - len(row)))
    return file.getvalue(), max(right - left, 0)
