"""The ℓ1 ball: the lasso with a budget in place of a weight."""

from typing import Any

from fista.core.arrays import Array, copy, namespace, total
from fista.core.checks import beside
from fista.penalties.constraint import Ball
from fista.penalties.simplex import onto_simplex


def within_budget(magnitudes: Array, radius: Any) -> Array:
    """The nearest magnitudes that sum to at most the radius."""
    if total(magnitudes) <= radius:
        return magnitudes
    return onto_simplex(magnitudes, radius) if radius > 0 else magnitudes * 0


class L1Ball(Ball):
    """The constraint Σ |xⱼ| ≤ radius.

    >>> L1Ball(2.0).prox([3.0, -2.0, 0.5], step=1.0)
    array([ 1.5, -0.5,  0. ])
    """

    def _length(self, x: Array) -> float:
        return total(namespace(x).abs(x))

    def _project(self, x: Array) -> Array:
        xp = namespace(x)
        magnitudes = xp.abs(x)
        kept = within_budget(magnitudes, beside("radius", self._radius, x))
        if kept is magnitudes:
            return copy(x)
        return x / xp.where(kept > 0, magnitudes, xp.ones_like(kept)) * kept
