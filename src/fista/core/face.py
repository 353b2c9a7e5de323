"""The tangent space of a penalty at a point: the small smooth model that the iterates settle on."""

from typing import NamedTuple

import numpy as np

from fista.core.arrays import Array


class Walls(NamedTuple):
    """Where a face ends: c[upper[i]] ≥ factor[i]·c[lower[i]] must hold for every i."""

    upper: Array
    lower: Array
    factor: Array


class Face(NamedTuple):
    """The points with x[entries] = signs·c[cluster], and zeros elsewhere.

    Entries that move together form a cluster and lie side by side in `entries`, from `starts`;
    `starts` is None where each moves alone. `slope` and `curvature` are the penalty's gradient
    and Hessian in the coordinates c, at `position`.
    """

    entries: Array
    signs: Array
    position: Array
    slope: Array
    walls: Walls
    starts: Array | None = None
    curvature: Array | None = None

    def project(self, values: Array) -> Array:
        """Bᵀv for the face's basis B, from v on `entries`."""
        return self._merge(values * self.signs)

    def project_matrix(self, matrix: Array) -> Array:
        """BᵀMB, from M on `entries`, which is overwritten."""
        matrix *= self.signs
        matrix *= self.signs[:, None]
        return self._merge(self._merge(matrix).T)

    def lift(self, position: Array) -> Array:
        """The values on `entries` at these coordinates."""
        if self.starts is not None:
            position = np.repeat(position, np.diff(self.starts, append=self.entries.size))
        return position * self.signs

    def _merge(self, values: Array) -> Array:
        return values if self.starts is None else np.add.reduceat(values, self.starts, axis=-1)


def walls_at_zero(coordinates: Array) -> Walls:
    """These coordinates may not turn negative."""
    return Walls(coordinates, coordinates, np.zeros(coordinates.size))
