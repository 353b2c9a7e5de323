"""A Parquet folder's columns as the features and the target of a model."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fista.files.large.parquet_folder import ParquetFolder
from fista.files.large.stored import Stored
from fista.files.options import DataOptions, Report, listing
from fista.files.schema import Column, Design, MatrixSchema, Schema, TableSchema
from fista.files.tables.cells import gaps_among
from fista.files.tables.design import is_identifier, is_named_like_identifier, spellings
from fista.files.tables.new_table import matched_columns
from fista.files.tables.table import find_column


def table_design(path: Path, options: DataOptions, memory: float, report: Report) -> Design:
    folder = ParquetFolder(path, options.limits, report)
    dropped = {find_column(folder.names, name, "--drop") for name in options.drop}
    names = [name for name in folder.names if name not in dropped]
    if len(names) < 2:
        raise ValueError("A fit needs a target and a feature. Keep at least two columns.")
    target = find_column(names, options.target, "--target") if options.target else names[-1]
    if not options.target:
        report(f"The target is the last column, {target!r}. Choose another with --target.")
    names.remove(target)
    _require_numbers(folder, names, "Leave them out with --drop, or save them as indicators.")
    for name in filter(is_named_like_identifier, list(names)):
        numbers = pd.Series(folder.open([name], memory).whole(name)[:, 0], name=name)
        if len(names) > 1 and is_identifier(numbers):
            report(f"Left out, as an identifier: {name!r}.")
            names.remove(name)
    if target in folder.numeric - folder.boolean:
        classes: tuple[str, ...] = ()
        y = folder.open([target], memory).ravel()
    else:
        classes, y = _classes(folder, target, report)
    schema = TableSchema(tuple(map(Column, names)), (), ())
    return Design(folder.open(names, memory), y, names, target, schema=schema, classes=classes)


def table_features(path: Path, schema: Schema, options: DataOptions, memory: float) -> Stored:
    columns = (schema.as_table() if isinstance(schema, MatrixSchema) else schema).columns
    folder = ParquetFolder(path, options.limits, lambda _: None)
    matched = matched_columns(columns, folder.names)
    # The one indicator of False and True is the boolean column itself.
    truths = {n for n in folder.boolean & set(matched) if _is_truth(matched[n].levels)}
    if text := [column.name for n, column in matched.items() if column.levels and n not in truths]:
        raise ValueError(
            f"The model has categories in {listing(text)}, and data in blocks must be numbers. "
            "Predict one file at a time, without --memory and --scheduler."
        )
    names = list(matched)
    _require_numbers(folder, names, "Save them as they were in the fit.")
    return folder.open(names, memory)


def _classes(
    folder: ParquetFolder, target: str, report: Report
) -> tuple[tuple[str, ...], NDArray[np.float64]]:
    """Sorted and spelt as in any table, with each row's position among them."""
    words, codes = folder.labels(target)
    if gaps := sorted(gaps_among(words).intersection(words)):
        raise ValueError(
            f"Column {target!r} has missing values, written as {listing(gaps)}. "
            "Fill them in, or remove their rows."
        )
    order = np.argsort(-np.bincount(codes), kind="stable")
    spelling = spellings(target, (words[k] for k in order), report)
    ranks = {word: rank for rank, word in enumerate(sorted(set(spelling.values())))}
    return tuple(ranks), np.array([ranks[spelling[word]] for word in words], np.float64)[codes]


def _is_truth(levels: tuple[str, ...]) -> bool:
    return [level.lower() for level in levels] == ["false", "true"]


def _require_numbers(folder: ParquetFolder, names: list[str], cure: str) -> None:
    if others := [name for name in names if name not in folder.numeric]:
        raise ValueError(
            f"Features that are read in blocks must be numbers, unlike {listing(others)}. {cure}"
        )
