"""The logistic loss, for two classes."""

import numpy as np

from fista.core.arrays import Array, is_numpy, largest, namespace
from fista.losses.entropy import entropy_term
from fista.losses.pointwise import PointwiseLoss


class Logistic(PointwiseLoss):
    """Σ wᵢ·log(1 + exp(−yᵢzᵢ)) with z = Ax + offset + b, for labels of −1 and +1.

    >>> round(Logistic([[1.0], [2.0]], [1, -1])([0.0]), 4)
    1.3863
    """

    typical_curvature = 0.25
    #: The last NumPy u with its margins and its odds, which the value and both derivatives share.
    _latest_odds: tuple[Array, Array, Array] | None = None

    def _check_target(self) -> None:
        super()._check_target()
        xp = namespace(self.y)
        if not xp.all(xp.abs(self.y) == 1):
            raise ValueError("y must hold −1 and +1 only. For labels of 0 and 1, pass 2 * y - 1.")

    def _margins_and_odds(self, u: Array) -> tuple[Array, Array]:
        """y·u, and the odds of the less likely class."""
        if (latest := self._latest_odds) is None or latest[0] is not u:
            xp = namespace(u)
            latest = u, self.y * u, xp.exp(-xp.abs(u))
            self._latest_odds = latest if xp is np else None
        return latest[1:]

    def _surprise(self, u: Array, *, of_label: bool) -> Array:
        """−log of the probability of each sample's label, or of the other class."""
        if not is_numpy(u):
            xp = namespace(u)
            return xp.logaddexp(xp.zeros_like(u), (-self.y if of_label else self.y) * u)
        margins, odds = self._margins_and_odds(u)
        # Unlike logaddexp, these are vectorised.
        return np.log1p(odds) + np.maximum(-margins if of_label else margins, 0)

    def _values(self, u: Array) -> Array:
        return self._surprise(u, of_label=True)

    def _slopes(self, u: Array) -> Array:
        if not is_numpy(u):  # A choice between branches would lose the derivative at zero.
            return -self.y * namespace(u).exp(-self._surprise(u, of_label=False))
        margins, odds = self._margins_and_odds(u)
        return self.y * np.maximum(odds, margins < 0) / (-1 - odds)

    def _curvatures(self, u: Array) -> Array:
        odds = self._margins_and_odds(u)[1]
        return odds / (1 + odds) ** 2

    def _mismatches(self, u: Array, s: Array) -> Array:
        wrong, log_other = -self.y * s, -self._surprise(u, of_label=False)
        # Where the classes are separable, every share is far below the rounding error of 1.
        terms = entropy_term(wrong, log_other, scale=max(largest(wrong), 0.0))
        return terms + entropy_term(1 - wrong, -self._values(u))

    def _intercept_bracket(self, u: Array) -> tuple[Array, Array]:
        xp, balance = namespace(u), self._mean(self.y)
        if xp.any(xp.abs(balance) >= 1):
            raise ValueError("y has one class only, so the intercept is infinite. Give both.")
        odds = xp.log((1 + balance) / (1 - balance))
        return odds - xp.max(u, axis=self._axis), odds - xp.min(u, axis=self._axis)
