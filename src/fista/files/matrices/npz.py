"""NumPy archives that hold the arrays X and y."""

import io
import zipfile
import zlib
from tokenize import TokenError

import numpy as np
from numpy.typing import NDArray

from fista.files.options import listing
from fista.files.schema import Design, MatrixSchema

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, SyntaxError, TokenError)


def read_npz(content: bytes) -> Design:
    """Features are named x1, x2, … after their columns. Nothing is ever unpickled."""
    X, y = read_npz_features(content), _load(content, "y")
    if y.shape not in ((y.size,), (y.size, 1), (1, y.size)):
        raise ValueError(
            f"y has shape {y.shape}. Save it as a vector with a value for each sample."
        )
    if y.size != len(X):
        raise ValueError(
            f"y has {y.size} values but X has {len(X)} rows. Save one value for each row, "
            "or X.T if samples are in columns."
        )
    schema = MatrixSchema(1, X.shape[1], sparse=False)
    return Design(X, y.ravel(), schema.features, "y", schema=schema)


def read_npz_features(content: bytes) -> NDArray[np.float64]:
    X = _load(content, "X")
    if X.ndim != 2 or X.size == 0:
        raise ValueError(f"X has shape {X.shape}. Save it as a matrix with a row for each sample.")
    return X


def _load(content: bytes, key: str) -> NDArray[np.float64]:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            return _array(archive, key)
    except _DAMAGE as error:
        raise ValueError(f"The archive is damaged ({error}). Save or copy it again.") from error


def _array(archive: np.lib.npyio.NpzFile, key: str) -> NDArray[np.float64]:
    spellings = [name for name in (key, key.swapcase()) if name in archive.files]
    if not spellings:
        raise ValueError(
            f"The archive has no array {key}; it holds {listing(archive.files) or 'nothing'}. "
            "Save it with numpy.savez(file, X=X, y=y), or save a table as CSV."
        )
    cure = "Save a dense array of real numbers, or use svmlight for sparse data."
    try:
        array = np.asarray(archive[spellings[0]])
    except ValueError as error:
        raise ValueError(
            f"{key} is damaged, or holds Python objects, which are never unpickled. {cure}"
        ) from error
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{key} has type {array.dtype}. {cure}")
    if not (finite := np.isfinite(array)).all():
        index = np.unravel_index(finite.argmin(), array.shape)
        raise ValueError(
            f"{key}[{', '.join(map(str, index))}] is {array[index]}. "
            "Remove or fill in the values that are not finite."
        )
    return array.astype(np.float64, copy=False)
