"""Least squares on a large matrix, with Ax and the gradient from one read of A.

The gradient is affine in x, so it can be carried through the momentum beside z.
"""

from functools import partial
from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import kernel
from fista.core.loss import Loss, Pair
from fista.core.threads import in_slabs
from fista.losses.least_squares import LeastSquares
from fista.operators.dense import DenseMatrix

# A smaller matrix stays in the cache, where BLAS's two products are as fast.
_LEAST_BYTES = 1 << 25


def suits(loss: Any) -> bool:
    if type(loss) is not LeastSquares or not isinstance(loss.operator, DenseMatrix):
        return False
    entries = loss.operator.entries
    return bool(
        entries.nbytes >= _LEAST_BYTES
        and entries.flags.c_contiguous
        and entries.dtype.kind == "f"
        and loss.y.ndim == 1
        and loss.is_plain
    )


class Fused(Loss):
    """Its z and its slope are each a `Pair` of the loss's own and the gradient."""

    quadratic = True

    def __init__(self, loss: Any) -> None:
        self._loss, self._entries = loss, loss.operator.entries

    def zeros(self) -> Array:
        return self._loss.zeros()

    def forward(self, x: Array) -> Pair:
        entries, y = self._entries, np.ascontiguousarray(self._loss.y)
        z = np.empty_like(y)
        job = partial(product_and_gradient, entries, np.ascontiguousarray(x), y, z)
        return Pair(z, sum(in_slabs(job, len(y), entries.size)))

    def adjoint(self, theta: Pair) -> Array:
        return theta.right

    def value(self, z: Pair) -> float:
        return self._loss.value(z.left)

    def slope(self, z: Pair) -> Pair:
        return Pair(self._loss.slope(z.left), z.right)

    def curvature(self, z: Pair, slope: Pair, moved: Pair) -> float:
        return self._loss.curvature(z.left, slope.left, moved.left)

    def lipschitz(self) -> float:
        return self._loss.lipschitz()


@kernel
def product_and_gradient(A: Array, x: Array, y: Array, z: Array, first: int, end: int) -> Array:
    """Fills z for these rows, and returns their part of Aᵀ(Ax − y). Four rows share each store."""
    gradient = np.zeros_like(x)
    zero, whole = gradient[0], end - (end - first) % 4
    for i in range(first, whole, 4):
        a, b, c, d = A[i], A[i + 1], A[i + 2], A[i + 3]
        za = zb = zc = zd = zero
        for j in range(x.size):
            za, zb, zc, zd = za + a[j] * x[j], zb + b[j] * x[j], zc + c[j] * x[j], zd + d[j] * x[j]
        z[i], z[i + 1], z[i + 2], z[i + 3] = za, zb, zc, zd
        ra, rb, rc, rd = z[i] - y[i], z[i + 1] - y[i + 1], z[i + 2] - y[i + 2], z[i + 3] - y[i + 3]
        for j in range(x.size):
            gradient[j] += ra * a[j] + rb * b[j] + rc * c[j] + rd * d[j]
    for i in range(whole, end):
        za = zero
        for j in range(x.size):
            za += A[i, j] * x[j]
        z[i] = za
        for j in range(x.size):
            gradient[j] += (z[i] - y[i]) * A[i, j]
    return gradient
