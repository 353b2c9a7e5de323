"""Dual points for problems with unpenalised entries, where no rescaling makes θ feasible."""

from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon
from fista.core.loss import Loss

_REFINEMENTS = 4
# Aᵀθ counts as zero within this many rounding errors of its own products.
_SLACK = 8.0


class DualProjection:
    """Moves θ, by a Newton step on some entries of x, until Aᵀθ is zero on those entries."""

    def __init__(self, loss: Loss, entries: Array) -> None:
        self.loss, self.entries = loss, entries
        self._factors: tuple[Array, Array] | None = None

    def __call__(self, z: Any, theta: Any, image: Array) -> tuple[Any, Array] | None:
        """The moved θ and its Aᵀθ, or None where those columns are too nearly dependent."""
        loss, entries = self.loss, self.entries
        if self._factors is None or not loss.quadratic:
            self._factors = _factorise(loss.gram(z, entries), epsilon(image))
        lengths, root = self._factors
        slack = _SLACK * epsilon(image) * loss.slope_norm(theta) * lengths
        for _ in range(_REFINEMENTS):
            direction = np.zeros(image.shape, image.dtype)
            direction.flat[entries] = root @ (root.conj().T @ image.flat[entries])
            theta = theta - loss.curve(z, loss.forward(direction))
            image = loss.adjoint(theta)
            if np.all(np.abs(image.flat[entries]) <= slack):
                image.flat[entries] = 0
                return theta, image
        return None


def _factorise(gram: Array, precision: float) -> tuple[Array, Array]:
    """The lengths of the columns, and a square root of the Gram matrix's pseudo-inverse."""
    lengths = np.sqrt(np.maximum(gram.diagonal().real, 0))
    divisors = np.where(lengths > 0, lengths, 1)
    values, vectors = np.linalg.eigh(gram / divisors / divisors[:, None])
    kept = values > 4 * precision * max(values[-1], 1)
    return lengths, vectors[:, kept] / np.sqrt(values[kept]) / divisors[:, None]
