"""Cholesky's factorisation and its triangular solves, for use inside a kernel.

Numba would reach LAPACK through SciPy, whose threads then fight NumPy's for the cores.
"""

import math

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable

TILE = 4


@jitable
def square_for(size: int) -> Array:
    """Room for a matrix, padded by the identity to whole tiles, and off a power-of-two stride."""
    padded = -(-size // TILE) * TILE
    matrix = np.empty((padded, (padded | 8) + 4 * (padded % 8 > 0)))
    for i in range(size, padded):
        for j in range(padded):
            matrix[i, j] = i == j
    return matrix


@jitable
def factorise(matrix: Array) -> bool:
    """Overwrites the lower triangle with L, where LLᵀ is the matrix, if it is positive definite."""
    n = matrix.shape[0]
    for j in range(0, n, TILE):
        for i in range(j, n, TILE):
            _subtract_tile(matrix, i, j)
        for b in range(j, j + TILE):
            for c in range(j, b):
                for a in range(b, j + TILE):
                    matrix[a, b] -= matrix[a, c] * matrix[b, c]
            if not matrix[b, b] > 0:
                return False
            pivot = math.sqrt(matrix[b, b])
            for a in range(b, j + TILE):
                matrix[a, b] /= pivot
        j0, j1, j2, j3 = np.uint64(j), np.uint64(j + 1), np.uint64(j + 2), np.uint64(j + 3)
        r0, r1 = 1 / matrix[j0, j0], 1 / matrix[j1, j1]
        r2, r3 = 1 / matrix[j2, j2], 1 / matrix[j3, j3]
        l10, l20, l21 = matrix[j1, j0], matrix[j2, j0], matrix[j2, j1]
        l30, l31, l32 = matrix[j3, j0], matrix[j3, j1], matrix[j3, j2]
        for row in range(np.uint64(j + TILE), np.uint64(n)):
            x0 = matrix[row, j0] * r0
            x1 = (matrix[row, j1] - x0 * l10) * r1
            x2 = (matrix[row, j2] - x0 * l20 - x1 * l21) * r2
            x3 = (matrix[row, j3] - x0 * l30 - x1 * l31 - x2 * l32) * r3
            matrix[row, j0], matrix[row, j1], matrix[row, j2], matrix[row, j3] = x0, x1, x2, x3
    return True


@jitable
def _subtract_tile(m: Array, i: int, j: int) -> None:
    """Sixteen products of rows at once, which keeps their sums in registers."""
    s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
    s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
    for c in range(j):
        a0, a1, a2, a3 = m[i, c], m[i + 1, c], m[i + 2, c], m[i + 3, c]
        b0, b1, b2, b3 = m[j, c], m[j + 1, c], m[j + 2, c], m[j + 3, c]
        s00, s01, s02, s03 = s00 + a0 * b0, s01 + a0 * b1, s02 + a0 * b2, s03 + a0 * b3
        s10, s11, s12, s13 = s10 + a1 * b0, s11 + a1 * b1, s12 + a1 * b2, s13 + a1 * b3
        s20, s21, s22, s23 = s20 + a2 * b0, s21 + a2 * b1, s22 + a2 * b2, s23 + a2 * b3
        s30, s31, s32, s33 = s30 + a3 * b0, s31 + a3 * b1, s32 + a3 * b2, s33 + a3 * b3
    sums = (s00, s01, s02, s03, s10, s11, s12, s13, s20, s21, s22, s23, s30, s31, s32, s33)
    for a in range(TILE):
        for b in range(TILE):
            m[np.uint64(i + a), np.uint64(j + b)] -= sums[TILE * a + b]


@jitable
def solve_lower(factor: Array, vector: Array, first: int) -> None:
    """vector ← L⁻¹·vector, for a vector that is zero before `first`."""
    for i in range(first, vector.size):
        rest = 0.0
        for j in range(np.uint64(first), np.uint64(i)):
            rest += factor[i, j] * vector[j]
        vector[i] = (vector[i] - rest) / factor[i, i]


@jitable
def solve_upper(factor: Array, vector: Array) -> None:
    """vector ← L⁻ᵀ·vector."""
    for i in range(vector.size - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for j in range(i):
            vector[j] -= value * factor[i, j]
