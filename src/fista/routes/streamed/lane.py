"""One penalty's progress. The lanes of a path share their passes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, norm
from fista.core.gap import Bound, Certifier
from fista.routes.streamed.units import Units

#: Minimises a loss in memory plus a penalty, from a start and to a tolerance.
LocalSolve = Callable[[Any, Any, Array, float], Array]

# A local gap this far below the tolerance leaves the rest to the columns outside the set.
_MARGIN = 1e-2


class Lane:
    def __init__(self, certifier: Certifier, x: Array, gradient: Array, tol: float) -> None:
        self.certifier, self.x, self._tol = certifier, x, tol
        #: The latest that is known: at first a neighbour's, which serves only to choose columns.
        self.gradient = gradient
        self.z: Array | None = None
        #: None until x has been checked on all the data.
        self.bound: Bound | None = None
        self.k, self.change, self.move = 0, 0.0, math.inf
        #: Whatever the lane's engine needs to go on.
        self.state: Any = None
        self._local_tol = _MARGIN * tol

    @property
    def penalty(self) -> Any:
        return self.certifier.penalty

    @property
    def local_tol(self) -> float:
        return max(self._local_tol, 4 * epsilon(self.x))

    @property
    def is_done(self) -> bool:
        bound = self.bound
        if bound is None or bound.gap is None or not math.isfinite(bound.gap):
            return False
        return bound.gap <= max(self._tol * bound.objective, 2 * bound.allowance)

    def go_to(self, x: Array, z: Array) -> None:
        loss: Any = self.certifier.loss
        self.k, self.change, self.bound = self.k + 1, norm(x - self.x), None
        if self.z is not None:
            self.move = math.sqrt(loss.typical_curvature * loss._squared_length(z - self.z))
        if not self.change:
            self._local_tol *= _MARGIN
        self.x, self.z = x, z

    def certify(self, slope: Array, gradient: Array) -> None:
        self.gradient = gradient
        with np.errstate(all="ignore"):
            self.bound = self.certifier.bound(self.x, self.z, slope, gradient)


def demands(units: Units, lanes: Sequence[Lane], points: Sequence[Array]) -> tuple[Array, Array]:
    """Each unit's highest pressure in these lanes, and whether it is active at any point."""
    pressures, is_active = 0.0, False
    for lane, x in zip(lanes, points, strict=True):
        pressures = np.maximum(pressures, units.pressures(lane.penalty, lane.gradient))
        is_active = is_active | units.active(x)
    return pressures, is_active
