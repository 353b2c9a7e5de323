"""From a table to a numeric design: the target, indicator columns and missing values."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fista.files.limits import Limits
from fista.files.options import DataOptions, Report, listing
from fista.files.schema import Column, Design, TableSchema
from fista.files.tables.cells import folded
from fista.files.tables.table import Table, find_column, replace_columns, text_columns

SHORT_CODE = 2
_IDENTIFIER_NAME = re.compile(r"(?i:(.*[ _.])?id|index|row|unnamed: 0)|.*[a-z]I[Dd]")
_DATE = re.compile(
    r"\d{4}([-/.])\d\d?\1\d\d?([ T].*)?|\d\d?([-/.])\w{1,3}\3\d\d(\d\d)?( .*)?"
    r"|(\d+ days?, )?\d+:\d\d:\d\d(\.\d+)?"
)


def build_design(source: Table, options: DataOptions, report: Report) -> Design:
    table = source.frame
    target = _choose_target(table, options.target, report)
    stated = {folded(name) for name in options.categorical}
    text = set(text_columns(table))
    spelled = {name: _one_spelling(table[name], report) for name in text_columns(table)}
    table = replace_columns(table, spelled)

    left_out: dict[str, list[str]] = {}
    for name, column in table.items():
        if name != target and folded(name) not in stated and (reason := _unusable(column)):
            left_out.setdefault(reason, []).append(name)
    for reason, names in left_out.items():
        report(f"Left out, as {reason}: {listing(names)}.")
        table = table.drop(columns=names)
    table = _complete_rows(table, report)

    columns: list[Column] = []
    for name, cells in table.drop(columns=target).items():
        levels = _levels(cells, options.limits, report) if name in text else ()
        columns.append(Column(name, levels, source.units.get(name, "")))
    missing = tuple(dict.fromkeys(options.missing))
    widths = _widths(source.positions, target)
    schema = TableSchema(tuple(columns), missing, widths, options.decimal or "")
    features = schema.features
    if not features:
        raise ValueError(
            f"No column is left to predict {target!r} from. Check --separator and --drop, "
            "or keep a column of text with --categorical."
        )
    if repeated := [name for name, count in Counter(features).items() if count > 1]:
        raise ValueError(f"{listing(repeated)} is both a column and a category. Rename the column.")
    require_design_size(len(table), len(features), options.limits)
    values = [part for column in columns for part in features_of(table[column.name], column)]
    X = np.array(values, dtype=np.float64).T
    classes = tuple(sorted(table[target].unique())) if target in text else ()
    y = (
        table[target].map({label: k for k, label in enumerate(classes)})
        if classes
        else table[target]
    )
    return Design(X, y.to_numpy(np.float64), features, target, schema=schema, classes=classes)


def features_of(cells: pd.Series, column: Column) -> list[pd.Series]:
    return [cells == level for level in column.levels[1:]] if column.levels else [cells]


def require_design_size(rows: int, features: int, limits: Limits) -> None:
    """Indicator columns can make a design far larger than its file."""
    limits.require("cells", rows * features, f"Its rows and {features:,} features make {{}} cells")


def _widths(positions: tuple[str, ...], target: str) -> tuple[int, ...]:
    """Names that stand for positions still hold without the target only if it came last."""
    width = len(positions)
    if not positions:
        return ()
    return (width - 1, width) if target == positions[-1] else (width,)


def _choose_target(table: pd.DataFrame, wanted: str | None, report: Report) -> str:
    if wanted is not None:
        return find_column(list(table.columns), wanted, "--target")
    # A separator at the end of each line leaves an empty column, and a margin note a nameless one.
    counts = table.count().to_numpy()
    is_margin = table.columns.str.fullmatch(r"x\d+") & (2 * counts < len(table))
    target = table.columns[np.flatnonzero((counts > 0) & ~is_margin).max(initial=0)]
    report(f"The target is the last column, {target!r}. Choose another with --target.")
    return target


def _one_spelling(column: pd.Series, report: Report) -> pd.Series:
    return column.map(spellings(column.name, column.value_counts().index, report)).astype(object)


def spellings(name: str, commonest_first: Iterable[str], report: Report) -> dict[str, str]:
    """Merge 'Male' and 'male' into the commoner. Codes such as 'Aa' and 'aa' stay apart."""
    commonest: dict[str, str] = {}
    spelling = {
        cell: commonest.setdefault(folded(cell), cell) if len(cell) > SHORT_CODE else cell
        for cell in commonest_first
    }
    if merged := [cell for cell, chosen in spelling.items() if cell != chosen]:
        into = [spelling[cell] for cell in merged]
        report(f"In column {name!r}, {listing(merged)} is read as {listing(into)}.")
    return spelling


def is_named_like_identifier(name: str) -> bool:
    return bool(_IDENTIFIER_NAME.fullmatch(name))


def is_identifier(numbers: pd.Series) -> bool:
    if not is_named_like_identifier(numbers.name):
        return False
    present = numbers.dropna()
    return present.is_unique and not any(present % 1)


def _unusable(column: pd.Series) -> str | None:
    """Why a column cannot be a feature, if it cannot."""
    count = column.count()
    if 2 * count < len(column):
        return "more than half empty"
    if column.dtype.kind == "f":
        return "an identifier" if is_identifier(column) else None
    levels = column.dropna().unique()
    if all(_DATE.fullmatch(level) for level in levels):
        return "dates or times (--categorical keeps a column)"
    if len(levels) > max(count / 2, 2):
        return "an identifier or free text (--categorical keeps a column)"
    return "the same text in every row" if len(levels) == 1 else None


def _complete_rows(table: pd.DataFrame, report: Report) -> pd.DataFrame:
    absent = table.isna()
    complete = table[~absent.any(axis=1)]
    counts = absent.sum().sort_values(ascending=False, kind="stable")
    where = listing(list(counts.index[counts > 0]))
    if len(complete) < 2:
        cure = f"Fill in or --drop the columns with gaps: {where}." if where else "Add more rows."
        raise ValueError(f"A fit needs two complete rows, and there are {len(complete)}. {cure}")
    if lost := len(table) - len(complete):
        report(f"Left out: {lost:,} of {len(table):,} rows, for a missing value in {where}.")
    return complete


def _levels(column: pd.Series, limits: Limits, report: Report) -> tuple[str, ...]:
    baseline, *others = sorted(column.unique())
    finding = f"Column {column.name!r} has {{}} categories"
    limits.require("categories", 1 + len(others), finding, "Leave it out with --drop")
    report(
        f"Column {column.name!r} is text: it becomes {len(others)} indicator "
        f"column{'' if len(others) == 1 else 's'}, against the baseline {baseline!r}."
    )
    return (baseline, *others)
