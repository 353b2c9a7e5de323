"""Read the rows to predict, from any format that a fit reads."""

from pathlib import Path
from typing import Any

from scipy import sparse

from fista.files.dataset import Format, open_data
from fista.files.matrices.npz import read_npz_features
from fista.files.matrices.svmlight import read_svmlight
from fista.files.options import Report, TableOptions, listing
from fista.files.schema import MatrixSchema, Schema


def read_features(path: Path, schema: Schema, options: TableOptions, report: Report) -> Any:
    """A matrix with the schema's features as columns. A row that lacks a value is all NaN."""
    with open_data(path, options, report) as (kind, content, text):
        if kind is Format.NPZ:
            X = read_npz_features(content)
            return _by_index(X, MatrixSchema(1, X.shape[1], sparse=False), schema, report)
        if kind is Format.SVMLIGHT:
            data = read_svmlight(text)
            assert isinstance(data.schema, MatrixSchema)
            return _by_index(data.X, data.schema, schema, report)

        from fista.files.tables.new_table import read_new_table  # Only tables need pandas.

        table = schema.as_table() if isinstance(schema, MatrixSchema) else schema
        return read_new_table(text, table, options, report)


def _by_index(X: Any, found: MatrixSchema, schema: Schema, report: Report) -> Any:
    wanted = schema if isinstance(schema, MatrixSchema) else _as_matrix(schema, found)
    if (found.first, found.last) == (wanted.first, wanted.last):
        return X
    has_more = found.first < wanted.first or found.last > wanted.last
    if not found.sparse or (has_more and not wanted.sparse):
        raise ValueError(
            f"The data have the columns x{found.first} to x{found.last}, and the model needs "
            f"x{wanted.first} to x{wanted.last}. Give the columns of the fitted data, in order."
        )
    if has_more:
        report(f"Ignored: indices outside the fitted data's {wanted.first} to {wanted.last}.")
    entries = sparse.coo_array(X)
    indices = entries.col + found.first
    kept = (wanted.first <= indices) & (indices <= wanted.last)
    return sparse.csr_array(
        (entries.data[kept], (entries.row[kept], indices[kept] - wanted.first)),
        shape=(X.shape[0], wanted.last + 1 - wanted.first),
    )


def _as_matrix(schema: Schema, found: MatrixSchema) -> MatrixSchema:
    """A table's model suits a matrix only if its features are x1, x2, … in order."""
    matrix = MatrixSchema(1, len(schema.features), sparse=False)
    if schema.features != matrix.features:
        raise ValueError(
            f"The model needs the columns {listing([column.name for column in schema.columns])}, "
            f"and this matrix has only x{found.first} to x{found.last}. Give a table with a header."
        )
    return matrix
