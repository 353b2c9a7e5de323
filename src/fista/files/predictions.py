"""A saved model's predictions, and their CSV."""

import csv
import re
from collections.abc import Iterator
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from fista.blocks.data import Blocks
from fista.files.model import SavedModel
from fista.files.tables.cells import without_controls
from fista.regression.families import expected

_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


def predict_rows(model: SavedModel, X: Any) -> NDArray[np.float64]:
    """Each row's expected target, or its probability of each class; NaN where X has NaN."""
    with np.errstate(all="ignore"):
        values = expected(model.loss, X @ model.coefficients + model.intercept)
    values = values.reshape(X.shape[0], -1)
    incomplete = np.isnan(X[:, 0]) if isinstance(X, np.ndarray) else np.zeros(len(values), bool)
    if (overflowed := ~np.isfinite(values).all(axis=1) & ~incomplete).any():
        is_unchecked = isinstance(X, Blocks)  # Any other X is known to be finite.
        raise ValueError(
            f"The prediction for row {overflowed.argmax() + 1} "
            f"{'is not finite' if is_unchecked else 'overflows'}. Check that its values are "
            f"{'finite, and ' * is_unchecked}in the units of the fitted data."
        )
    values[incomplete] = np.nan
    return values


def write_predictions(file: TextIO, model: SavedModel, values: NDArray[np.float64]) -> None:
    csv.writer(file, lineterminator="\n").writerows(_rows(model, values))


def _rows(model: SavedModel, values: NDArray[np.float64]) -> Iterator[list[Any]]:
    header = [_as_text(model.target), *(_as_text(f"P({label})") for label in model.classes)]
    labels = [_as_text(label) for label in model.classes]
    yield header
    for row, likeliest in zip(map(np.ndarray.tolist, values), values.argmax(axis=1), strict=True):
        if np.isnan(row[0]):
            yield [""] * len(header)
        else:
            yield [labels[likeliest], *row] if labels else row


def _as_text(name: str) -> str:
    """Keep a spreadsheet from running a name as a formula, and a terminal from obeying it.

    >>> _as_text("=SUM(A1)"), _as_text("-1")
    ("'=SUM(A1)", '-1')
    """
    name = without_controls(name)
    is_formula = name.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(name)
    return "'" + name if is_formula and name not in ("+", "-") else name
