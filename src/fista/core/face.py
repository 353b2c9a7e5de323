"""The tangent space of a penalty at a point: the small smooth model that the iterates settle on."""

from typing import NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable


class Walls(NamedTuple):
    """Where a face ends: side[i]·c[upper[i]] ≥ factor[i]·c[lower[i]] must hold for every i."""

    side: Array
    upper: Array
    factor: Array
    lower: Array


class Face(NamedTuple):
    """The points with x[entries] = signs·c[cluster], and zeros elsewhere.

    Entries that move together share a cluster; clusters are numbered in the order of `entries`.
    `slope` is the penalty's gradient in the coordinates c, at `position`.
    """

    entries: Array
    signs: Array
    cluster: Array
    position: Array
    slope: Array
    walls: Walls

    def project_matrix(self, matrix: Array) -> Array:
        """BᵀMB for the face's basis B, from M on `entries`, which is overwritten."""
        merge_clusters(self, matrix)
        return matrix[: self.position.size, : self.position.size]


@jitable
def blank_face(entries: int, clusters: int, walls: int) -> Face:
    """To be filled in. As it comes, each entry moves alone and each wall stands at zero."""
    return Face(
        np.zeros(entries, np.int64),
        np.zeros(entries) + 1,
        np.arange(entries),
        np.zeros(clusters),
        np.zeros(clusters),
        Walls(
            np.zeros(walls), np.zeros(walls, np.int64), np.zeros(walls), np.zeros(walls, np.int64)
        ),
    )


@jitable
def merge_clusters(face: Face, matrix: Array) -> None:
    """Leaves BᵀMB in the top left corner of M."""
    cluster, signs, n = face.cluster, face.signs, face.entries.size
    for by_rows in (True, False):
        for a in range(n):
            c, sign = cluster[a], signs[a]
            if c == a and sign == 1:
                continue
            keep = 1.0 if a > 0 and cluster[a - 1] == c else 0.0
            for b in range(n):
                if by_rows:
                    matrix[c, b] = keep * matrix[c, b] + sign * matrix[a, b]
                else:
                    matrix[b, c] = keep * matrix[b, c] + sign * matrix[b, a]
