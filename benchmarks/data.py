"""The designs that the suites share: public data sets, and seeded synthetic ones."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal, sparse
from sklearn.datasets import load_svmlight_file

from benchmarks.norms import Vector

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SIGNAL_TO_NOISE = 3.0

Design = tuple[Any, Vector]


def regression_set(file: str) -> Design:
    """A dense set is centred and standardised; a sparse one is left as it is."""
    path = SHARED_DATA / "regression" / file
    if path.suffix != ".npz":
        A, y = load_svmlight_file(path)
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
        return A, y
    with np.load(path) as arrays:
        A, y = arrays["X"].astype(np.float64), arrays["y"].astype(np.float64)
    return (A - A.mean(axis=0)) / A.std(axis=0), y - y.mean()


def gaussian(rows: int, columns: int, *, support: int, correlation: float = 0.0) -> Design:
    """Unit normal entries; columns i and j have a correlation of `correlation` to the |i − j|."""
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, columns))
    if correlation:
        A[:, 1:] *= np.sqrt(1 - correlation**2)
        A = signal.lfilter([1.0], [1.0, -correlation], A, axis=1)
    return A, _response(A, support, rng)


def sparse_gaussian(rows: int, columns: int, *, support: int, density: float) -> Design:
    rng = np.random.default_rng(0)
    A = sparse.random(rows, columns, density, "csc", None, rng, rng.standard_normal)
    return A, _response(A, support, rng)


def _response(A: Any, support: int, rng: np.random.Generator) -> Vector:
    truth = np.zeros(A.shape[1])
    truth[rng.choice(truth.size, support, replace=False)] = rng.standard_normal(support)
    clean = A @ truth
    return clean + clean.std() / SIGNAL_TO_NOISE * rng.standard_normal(clean.size)
