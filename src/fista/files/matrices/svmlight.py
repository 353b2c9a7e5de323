"""The svmlight format: a target and `index:value` pairs on each line."""

import io
import re

import numpy as np
from scipy import sparse

from fista.files.limits import Limits
from fista.files.options import Report
from fista.files.schema import Design, MatrixSchema

_SAMPLE = 2**20
_ROW = re.compile(r"^[ \t]*[-+.,\deE]+[ \t]+(qid:\d+[ \t]+)?\d+:[^\s:,;]+(?=[ \t]|$)", re.MULTILINE)
_WORD = re.compile(r"^[ \t]*[^-+.#`\d\s]", re.MULTILINE)


def is_svmlight(text: str) -> bool:
    """Whether a line of pairs comes before any line that starts with a word, as a header does."""
    row = _ROW.search(text, 0, _SAMPLE)
    return row is not None and not _WORD.search(text, 0, row.start())


def read_svmlight(text: str, limits: Limits, report: Report) -> Design:
    """Each feature is named after its index in the file, be that zero-based or one-based."""
    try:
        X, y = _load(text)
    except ValueError as error:
        raise ValueError(_first_fault(text.split("\n"))) from error
    limits.require(
        "dimension", X.shape[1] - 1, "The largest index is {}", "Number the features consecutively"
    )
    if re.search(r"^[^#\n]*[ \t]qid:", text[:_SAMPLE], re.MULTILINE):
        report("Ignored: the qid of each line. The rows are one set, with no ranking.")
    first = 0 if (X.indices == 0).any() else 1
    schema = MatrixSchema(first, X.shape[1] - 1, sparse=True)
    return Design(sparse.csc_array(X)[:, first:], y, schema.features, "y", schema=schema)


def _load(text: str) -> tuple[sparse.csr_matrix, np.ndarray]:
    from sklearn.datasets import load_svmlight_file  # Slow to import, and tables do without it.

    try:
        X, y = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
    except (OverflowError, IndexError) as error:
        raise ValueError(error) from error
    if not (np.isfinite(X.data).all() and np.isfinite(y).all()):
        raise ValueError("a value is not finite")
    return X, y


def _first_fault(lines: list[str]) -> str:
    """scikit-learn does not say where it failed, so bisect for the line."""
    low, high = 0, len(lines)
    while high - low > 1:
        middle = (low + high) // 2
        try:
            _load("\n".join(lines[low:middle]))
            low = middle
        except ValueError:
            high = middle
    return (
        f"Line {low + 1} is not valid svmlight: {lines[low][:60]!r}. A line holds one target and "
        "then index:value pairs, with rising indices, decimal points and finite values."
    )
