"""The ℓ2 ball."""

from fista.core.arrays import Array, copy, scalar
from fista.core.checks import beside
from fista.penalties.constraint import Ball
from fista.penalties.l2_norm import length_of


class L2Ball(Ball):
    """The constraint ‖x‖₂ ≤ radius, over all entries. For another centre, use `shifted`.

    >>> L2Ball(1.0).prox([3.0, 4.0], step=1.0)
    array([0.6, 0.8])
    """

    def _length(self, x: Array) -> float:
        return scalar(length_of(x))

    def _project(self, x: Array) -> Array:
        length, radius = length_of(x), beside("radius", self._radius, x)
        return copy(x) if length <= radius else x / length * radius
