"""The three linear inverse problems of the paper's Figure 2: ½‖Kx − f‖² + weight·R(x).

`shrink` divides the sizes, for a quick run.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

import fista

RELATIVE_NOISE = 1e-3
BLOCK_SIZE = 8


@dataclass(frozen=True, eq=False)
class Problem:
    """Recover `truth` from f = K·truth + noise. Ada-FISTA estimates α once in `every` steps."""

    K: NDArray[np.float64]
    f: NDArray[np.float64]
    truth: NDArray[np.float64]
    weight: float
    loss: "fista.LeastSquares"
    penalty: "fista.L1 | fista.GroupL2 | fista.LInf"
    every: int


def l1_problem(seed: int = 0, *, shrink: int = 1) -> Problem:
    """768 measurements of 2,048 entries, of which 128 are not zero."""
    rng = np.random.default_rng(seed)
    values = 10 * rng.standard_normal(128 // shrink)
    truth = np.zeros(2048 // shrink)
    support = rng.choice(truth.size, values.size, replace=False)
    truth[support] = np.sign(values) * np.clip(np.abs(values), 4, 16)
    K, f = _measure(truth, 768 // shrink, rng)
    weight = 1.0
    return Problem(K, f, truth, weight, fista.LeastSquares(K, f), fista.L1(weight), every=30)


def group_problem(seed: int = 0, *, shrink: int = 1) -> Problem:
    """512 measurements of 256 blocks of 8 entries, of which 16 blocks are not zero."""
    rng = np.random.default_rng(seed)
    blocks = np.zeros((256 // shrink, BLOCK_SIZE))
    values = 4 * rng.standard_normal((16 // shrink, BLOCK_SIZE))
    blocks[rng.choice(len(blocks), len(values), replace=False)] = values
    truth = blocks.ravel()
    K, f = _measure(truth, 512 // shrink, rng)
    weight = 0.5
    penalty = fista.GroupL2(weight, BLOCK_SIZE)
    return Problem(K, f, truth, weight, fista.LeastSquares(K, f), penalty, every=30)


def linf_problem(seed: int = 0, *, shrink: int = 1) -> Problem:
    """1,020 measurements of 1,024 entries, of which 10 share the largest magnitude."""
    rng = np.random.default_rng(seed)
    truth = rng.standard_normal(1024 // shrink)
    saturated = rng.choice(truth.size, 10, replace=False)
    truth[saturated] = np.sign(truth[saturated]) * (np.abs(truth).max() + 1)
    K, f = _measure(truth, truth.size - 4, rng)
    weight = 1.0
    return Problem(K, f, truth, weight, fista.LeastSquares(K, f), fista.LInf(weight), every=300)


def _measure(
    truth: NDArray[np.float64], rows: int, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    K = rng.standard_normal((rows, truth.size)) / np.sqrt(rows)
    clean = K @ truth
    return K, clean + RELATIVE_NOISE * clean.std() * rng.standard_normal(rows)
