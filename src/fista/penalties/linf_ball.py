"""The ℓ∞ ball, which bounds each magnitude."""

from fista.core.arrays import Array, is_complex, largest, namespace
from fista.core.checks import beside
from fista.penalties.box import Box
from fista.penalties.constraint import Ball


class LInfBall(Ball):
    """The constraint |xⱼ| ≤ radius for every j. A complex entry keeps its phase.

    >>> LInfBall(1.0).prox([3 + 4j, -0.5], step=1.0)
    array([ 0.6+0.8j, -0.5+0.j ])
    """

    def __init__(self, radius: float) -> None:
        super().__init__(radius)
        self._box = Box(-self._radius, self._radius)

    def _length(self, x: Array) -> float:
        return largest(namespace(x).abs(x))

    def _project(self, x: Array) -> Array:
        if not is_complex(x):
            return self._box._project(x)
        xp, radius = namespace(x), beside("radius", self._radius, x)
        magnitudes = xp.abs(x)
        outside = magnitudes > radius
        phases = x / xp.where(outside, magnitudes, xp.ones_like(magnitudes))
        return xp.where(outside, phases * radius, x)
