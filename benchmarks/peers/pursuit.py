"""Other tools for robust PCA. Each takes a pixels × frames matrix and gives its low-rank part."""

import math
from collections.abc import Callable, Iterator

import numpy as np

Tool = Callable[[np.ndarray], np.ndarray]


def load_rpca() -> Tool:
    from rpca import RobustPCA

    def low_rank(matrix: np.ndarray) -> np.ndarray:
        fitted = RobustPCA(verbose=False).fit(
            matrix.T
        )  # Its samples are rows, and it centres them.
        return (fitted.low_rank_ + fitted.mean_).T

    return low_rank


def load_tensorly() -> Tool:
    from tensorly.decomposition import robust_pca

    return lambda matrix: robust_pca(matrix, verbose=0)[0]


def load_sporco() -> Tool:
    from sporco.admm.rpca import RobustPCA

    return lambda matrix: RobustPCA(matrix).solve()[0]


LOADERS = {"rpca": load_rpca, "TensorLy": load_tensorly, "SPORCO": load_sporco}


def beck_teboulle(
    matrix: np.ndarray, sparse_weight: float, low_rank_weight: float
) -> Iterator[tuple[np.ndarray, float]]:
    """Each iterate of FISTA-BT on equation (10) with its nuclear norm, by a full SVD a step."""
    x = y = np.zeros_like(matrix)
    t = 1.0
    while True:
        moved = y + np.clip(matrix - y, -sparse_weight, sparse_weight)
        left, values, right = np.linalg.svd(moved, full_matrices=False)
        kept = values[values > low_rank_weight] - low_rank_weight
        x, previous = (left[:, : kept.size] * kept) @ right[: kept.size], x
        t, last_t = (1 + math.sqrt(1 + 4 * t * t)) / 2, t
        y = x + (last_t - 1) / t * (x - previous)
        yield x, float(kept.sum(dtype=float))
