"""A Newton model, written as a small least-squares problem for the solver in memory."""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from fista.blocks.moments import Moments
from fista.core.arrays import Array
from fista.losses.least_squares import LeastSquares


class Hessian(NamedTuple):
    """RᵀR on the columns of some units, which were centred on `means`."""

    units: Array
    root: Array
    means: Array

    def model(self, x: Array, gradient: Array) -> Any:
        """The loss in v that is ⟨gradient, v − x⟩ + ½‖R(v − x)‖², but for a constant."""
        pull = linalg.solve_triangular(self.root, gradient, trans="T", check_finite=False)
        return LeastSquares(self.root, self.root @ x - pull)


def factorised(units: Array, moments: Moments, precision: float) -> Hessian:
    """A little damping covers dependent columns. It moves no fixed point."""
    gram = moments.products
    diagonal = gram.diagonal().copy()
    scales = np.where(diagonal > 0, diagonal, precision * diagonal.max() or 1.0)
    damping = 4 * precision * np.sqrt(diagonal.size)
    while True:
        np.fill_diagonal(gram, diagonal + damping * scales)
        try:
            return Hessian(units, linalg.cholesky(gram), moments.means)
        except linalg.LinAlgError:
            damping *= 100
