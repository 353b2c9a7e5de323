"""Dual points for problems with unpenalised entries, where no rescaling makes θ feasible."""

from functools import cached_property
from typing import Any

import numpy as np

from fista.core.arrays import DOUBLE_EPSILON, Array, epsilon
from fista.core.loss import Loss

_REFINEMENTS = 4
# Aᵀθ counts as zero within this many rounding errors of its own products.
_SLACK = 8.0


class DualProjection:
    """Moves θ, by a Newton step on some entries of x, until Aᵀθ is as wanted on those entries."""

    def __init__(self, loss: Loss, entries: Array) -> None:
        self.loss, self.entries = loss, entries
        self._roots: list[Array] = []
        #: The largest curvature along one of the entries, once the Gram matrix is known.
        self.steepest = 0.0

    @cached_property
    def _lengths(self) -> Array:
        return self.loss.column_lengths(self.entries)

    def __call__(self, z: Any, theta: Any, image: Array) -> tuple[Any, Array] | None:
        """θ with Aᵀθ zero there, and its Aᵀθ; or None if those columns are too nearly dependent."""
        if not (self._roots and self.loss.quadratic):
            self._factor(self.loss.gram(z, self.entries), epsilon(image))
        return self.onto(None, z, theta, image)

    def _factor(self, gram: Array, precision: float) -> None:
        self._roots = _inverse_roots(gram, precision)
        self.steepest = float(gram.diagonal().real.max())

    def has_full_rank(self, z: Any, precision: float) -> bool:
        """Whether any Aᵀθ can be reached, with the curvature at z."""
        gram = self.loss.gram(z, self.entries)
        if not np.isfinite(gram).all():
            return False
        self._factor(gram, precision)
        return bool(self._roots[0].shape[1] == self.entries.size)

    def onto(self, wanted: Array, z: Any, theta: Any, image: Array) -> tuple[Any, Array] | None:
        """θ with Aᵀθ = wanted there, and Aᵀθ − wanted. z is where the Gram matrix was formed."""
        attempts = (self._refine(root, wanted, z, theta, image) for root in self._roots)
        return next(filter(None, attempts), None)

    def _refine(
        self, root: Array, wanted: Array | None, z: Any, theta: Any, image: Array
    ) -> tuple[Any, Array] | None:
        loss, entries = self.loss, self.entries
        slack = _SLACK * epsilon(image) * loss.slope_norm(theta) * self._lengths
        image = image if wanted is None else image - wanted
        for _ in range(_REFINEMENTS):
            direction = np.zeros(image.shape, image.dtype)
            direction.flat[entries] = root @ (root.conj().T @ image.flat[entries])
            theta = theta - loss.curve(z, loss.forward(direction))
            image = loss.adjoint(theta) if wanted is None else loss.adjoint(theta) - wanted
            if np.all(np.abs(image.flat[entries]) <= slack):
                image.flat[entries] = 0
                return theta, image
        return None


def _inverse_roots(gram: Array, precision: float) -> list[Array]:
    """Square roots of the Gram matrix's pseudo-inverse, the most cautious first.

    A Gram matrix that was summed in double precision resolves more than single precision would.
    """
    lengths = np.sqrt(np.maximum(gram.diagonal().real, 0))
    divisors = np.where(lengths > 0, lengths, 1)
    values, vectors = np.linalg.eigh(gram / divisors / divisors[:, None])
    cutoffs = (precision, max((_SLACK * precision) ** 2, DOUBLE_EPSILON))
    firsts = {int(np.searchsorted(values, 4 * cutoff * max(values[-1], 1))) for cutoff in cutoffs}
    return [
        vectors[:, first:] / np.sqrt(values[first:]) / divisors[:, None]
        for first in sorted(firsts, reverse=True)
    ]
