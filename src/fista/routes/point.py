"""An iterate of a working-set route."""

from collections.abc import Callable

import numpy as np

from fista.core.arrays import Array
from fista.core.cached import cached_property
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Bound, Certifier


class Point:
    """x with the products at it, each made only if it is asked for. `gradient` is flat."""

    def __init__(self, certifier: Certifier, x: Array) -> None:
        self.certifier, self.x, self.flat = certifier, x, x.reshape(-1)
        #: Finds the `terms` of `Loss.magnitude`, where that spares a pass over A.
        self._terms: Callable[[], float] | None = None

    @cached_property
    def z(self) -> Array:
        return self.certifier.loss.forward(self.x)

    @cached_property
    def slope(self) -> Array:
        return self.certifier.loss.slope(self.z)

    @cached_property
    def gradient(self) -> Array:
        return self.certifier.loss.adjoint(self.slope).reshape(-1)

    def assess(self, *, thorough: bool = False) -> Bound:
        gradient = self.gradient.reshape(self.x.shape)
        bound, terms = self.certifier.bound, self._terms() if self._terms else None
        return bound(self.x, self.z, self.slope, gradient, thorough=thorough, terms=terms)

    def moved(
        self, columns: Array, values: Array, z: Array, terms: Callable[[], float] | None
    ) -> "Point":
        """The point with these values and zeros elsewhere. z may be None, if it is not known."""
        x = np.zeros(self.x.size, self.x.dtype)
        x[columns] = values
        point = Point(self.certifier, x.reshape(self.x.shape))
        point._terms = terms
        if z is not None:
            point.z = z
        return point

    def checkpoint(self, k: int, change: float, pace: Pace | None = None) -> Checkpoint:
        return Checkpoint(k, self.x, change, self.assess, lambda: self.z, pace)
