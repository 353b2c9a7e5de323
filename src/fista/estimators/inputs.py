"""Checks an estimator's data as scikit-learn does, but quickly where they are plain arrays."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import validate_data

from fista.blocks.data import as_blocks, in_memory
from fista.core.arrays import Array
from fista.core.checks import as_floats, as_like

_FORMATS, _PRECISIONS = ("csc", "csr"), (np.float64, np.float32)
# scikit-learn warns of a target with more classes than half its samples, from 21 samples up.
_FEW_CLASSES = 10


def training_data(estimator: Any, X: Any, y: Any, *, finite: bool) -> tuple[Any, Array]:
    """Also records the features on the estimator. With `finite`, X is searched for NaN."""
    tags = estimator.__sklearn_tags__()
    classifies, multi_output = tags.estimator_type == "classifier", tags.target_tags.multi_output
    options = {"multi_output": multi_output, "y_numeric": not classifies}
    if (blocks := as_blocks(X)) is not None:  # The loss checks it, on its first pass.
        X, y = blocks, validate_data(estimator, y=in_memory(y), **options)
        estimator.n_features_in_ = X.shape[1]
    elif not finite and _is_plain(X) and _is_plain_target(y, X.shape[0], multi_output):
        estimator.n_features_in_ = X.shape[1]
        vars(estimator).pop("feature_names_in_", None)
    else:
        X, y = _validated(estimator, X, y, ensure_all_finite=finite, **options)
    if not classifies:
        return X, (y.toarray() if sparse.issparse(y) else y).astype(X.dtype, copy=False)
    if not _has_plain_classes(y):
        check_classification_targets(y)
    return X, y


def new_products(estimator: Any, X: Any, coefficients: Array) -> Array:
    """X·coefficients, for samples with the features of the fit."""
    if (blocks := as_blocks(X)) is None:
        return _validated(estimator, X, reset=False) @ coefficients
    validate_data(estimator, blocks, reset=False, skip_check_array=True)
    return as_floats("X", blocks @ coefficients)


def checked_sample_weight(given: Any, X: Any) -> Array | None:
    if given is None:
        return None
    given = np.asarray(given)
    if given.shape not in ((), X.shape[:1]):
        raise ValueError(
            f"sample_weight has shape {given.shape} but there are {X.shape[0]} samples."
            " Give one weight per sample."
        )
    weights = np.full(X.shape[0], as_like("sample_weight", given, np.empty(0)))
    if weights.min() < 0 or weights.max() == 0:
        raise ValueError("Each sample_weight must be zero or more, and at least one above zero.")
    # Only their ratios matter to a mean loss, and a power of two changes no digit of those.
    return np.ldexp(weights, 1 - np.frexp(weights.max())[1]).astype(X.dtype, copy=False)


def _validated(estimator: Any, *data: Any, **options: Any) -> Any:
    return validate_data(estimator, *data, accept_sparse=_FORMATS, dtype=_PRECISIONS, **options)


def _is_plain(X: Any) -> bool:
    is_matrix = type(X) is np.ndarray or (sparse.issparse(X) and X.format in _FORMATS)
    return is_matrix and X.ndim == 2 and X.dtype in _PRECISIONS and all(X.shape)


def _is_plain_target(y: Any, rows: int, multi_output: bool) -> bool:
    if type(y) is not np.ndarray or y.dtype.kind not in "biuf" or not y.size:
        return False
    return y.ndim <= 1 + multi_output and y.shape[:1] == (rows,) and bool(np.isfinite(y).all())


def _has_plain_classes(y: Array) -> bool:
    if y.dtype.kind not in "biuf":
        return False
    low, high = float(y.min()), float(y.max())
    return -_FEW_CLASSES < low <= high < min(low, 0) + _FEW_CLASSES and not (y % 1).any()
