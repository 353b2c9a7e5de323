"""The identity, which makes a least-squares problem a proximal map."""

from collections.abc import Sequence

import numpy as np

from fista.core.arrays import DType, Shape, copy
from fista.operators.matrix_free import Operator


class Identity(Operator):
    is_built_in = True
    boundary = "periodic"
    kernel = np.ones(1)

    def __init__(self, shape: int | Sequence[int]) -> None:
        super().__init__(copy, copy, shape)
        self.output_shape = self.input_shape

    def spectrum(self, grid: Shape, dtype: DType) -> float:
        return 1.0
