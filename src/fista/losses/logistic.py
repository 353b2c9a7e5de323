"""The logistic loss, for two classes."""

import numpy as np

from fista.core.arrays import Array, is_numpy, largest, namespace
from fista.losses.entropy import entropy_term
from fista.losses.pointwise import PointwiseLoss


def _softplus(u: Array) -> Array:
    if is_numpy(u):  # Unlike logaddexp, these are vectorised.
        return np.maximum(u, 0) + np.log1p(np.exp(-np.abs(u)))
    xp = namespace(u)
    return xp.logaddexp(xp.zeros_like(u), u)


class Logistic(PointwiseLoss):
    """Σ wᵢ·log(1 + exp(−yᵢzᵢ)) with z = Ax + offset + b, for labels of −1 and +1.

    >>> round(Logistic([[1.0], [2.0]], [1, -1])([0.0]), 4)
    1.3863
    """

    typical_curvature = 0.25

    def _check_target(self) -> None:
        super()._check_target()
        xp = namespace(self.y)
        if not xp.all(xp.abs(self.y) == 1):
            raise ValueError("y must hold −1 and +1 only. For labels of 0 and 1, pass 2 * y - 1.")

    def _values(self, u: Array) -> Array:
        return _softplus(-self.y * u)

    def _slopes(self, u: Array) -> Array:
        xp, margins = namespace(u), self.y * u
        if is_numpy(u):
            return -self.y / (1 + xp.exp(margins))
        return -self.y * xp.exp(-_softplus(margins))  # An overflow would make a derivative NaN.

    def _curvatures(self, u: Array) -> Array:
        xp = namespace(u)
        odds = xp.exp(-xp.abs(u))
        return odds / (1 + odds) ** 2

    def _mismatches(self, u: Array, s: Array) -> Array:
        wrong, margin = -self.y * s, self.y * u
        # Where the classes are separable, every share is far below the rounding error of 1.
        terms = entropy_term(wrong, -_softplus(margin), scale=max(largest(wrong), 0.0))
        return terms + entropy_term(1 - wrong, -_softplus(-margin))

    def _intercept_bracket(self, u: Array) -> tuple[Array, Array]:
        xp, balance = namespace(u), self._mean(self.y)
        if xp.any(xp.abs(balance) >= 1):
            raise ValueError("y has one class only, so the intercept is infinite. Give both.")
        odds = xp.log((1 + balance) / (1 - balance))
        return odds - xp.max(u, axis=self._axis), odds - xp.min(u, axis=self._axis)
