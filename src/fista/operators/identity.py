"""The identity, which makes a least-squares problem a proximal map."""

from collections.abc import Sequence

import numpy as np

from fista.core.arrays import Array, DType, Shape, copy
from fista.operators.matrix_free import as_shape
from fista.operators.shaped import Shaped


class Identity(Shaped):
    is_real = True
    boundary = "periodic"
    kernel = np.ones(1)

    def __init__(self, shape: int | Sequence[int]) -> None:
        lengths = as_shape("shape", shape)
        super().__init__(lengths, lengths)

    def _forward(self, x: Array) -> Array:
        return copy(x)

    def _adjoint(self, theta: Array) -> Array:
        return copy(theta)

    def spectrum(self, grid: Shape, dtype: DType) -> float:
        return 1.0
