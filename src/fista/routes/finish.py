"""The exact finish: a Newton step along the penalty's face, which bends at the face's walls."""

from typing import Any

import numpy as np

from fista.core.arrays import DOUBLE_EPSILON, Array
from fista.core.face import Walls, merge_clusters
from fista.core.jit import jitable
from fista.routes.cholesky import factorise, solve_lower, solve_upper, square_for


@jitable
def newton_point(
    hessian: Any, penalty: Any, x: Array, gradient: Array, damping: float, out: Array
) -> bool:
    """Writes the point to `out`, unless the Hessian on the face at x cannot be factorised."""
    face = penalty.face(x)
    entries, n = face.entries, face.position.size
    matrix = square_for(entries.size)
    hessian.gram_into(entries, matrix)
    merge_clusters(face, matrix)
    if n < entries.size:
        merged, matrix = matrix, square_for(n)
        for i in range(n):
            for j in range(i + 1):
                matrix[i, j] = merged[i, j]
    # A trace of ridge turns a singular Hessian's null space into a walk to the nearest wall.
    ridge = 1 + damping + 64 * DOUBLE_EPSILON
    downhill = np.zeros(n)
    for c in range(n):
        matrix[c, c] = matrix[c, c] * ridge if matrix[c, c] > 0 else 1.0
        downhill[c] = -face.slope[c]
    penalty.add_curvature(face, matrix)
    if n == 0 or not factorise(matrix):
        return False
    for a in range(entries.size):
        downhill[face.cluster[a]] -= face.signs[a] * gradient[entries[a]]
    _walk(matrix, downhill, face.position, face.walls)
    for j in range(out.size):
        out[j] = 0.0
    for a in range(entries.size):
        out[entries[a]] = face.signs[a] * face.position[face.cluster[a]]
    return True


@jitable
def _walk(factor: Array, downhill: Array, position: Array, walls: Walls) -> None:
    """Moves `position` towards the quadratic's minimum, and holds each wall that it meets.

    Where the Hessian LLᵀ is the identity, holding a wall removes its normal from the direction,
    so one factorisation serves the whole walk. Past a few walls the face was a poor guess, and
    gradient steps find a better one sooner.
    """
    side, upper, scale, lower = walls
    n = position.size
    normals, direction = np.empty((min(n, 24 + n // 32), n)), np.empty(n)
    is_held = np.zeros(side.size, np.int64)
    solve_lower(factor, downhill, 0)
    held, reach = 0, 0.0
    while held < normals.shape[0] and reach < 1:
        for j in range(n):
            direction[j] = downhill[j]
        solve_upper(factor, direction)
        reach, wall = 1.0, -1
        for w in range(side.size):
            closing = scale[w] * direction[lower[w]] - side[w] * direction[upper[w]]
            room = max(side[w] * position[upper[w]] - scale[w] * position[lower[w]], 0.0)
            if room < reach * closing and not is_held[w]:
                reach, wall = room / closing, w
        for j in range(n):
            position[j] += reach * direction[j]
            downhill[j] *= 1 - reach
        if wall >= 0:
            normal = normals[held]
            for j in range(n):
                normal[j] = 0.0
            normal[upper[wall]] += side[wall]
            normal[lower[wall]] -= scale[wall]
            solve_lower(factor, normal, min(upper[wall], lower[wall] if scale[wall] else n))
            for earlier in range(held):
                _remove(normal, normals[earlier])
            _remove(downhill, normal)
            is_held[wall], held = 1, held + 1
    for w in range(side.size):  # Rounding leaves the point only near the walls that it holds.
        if is_held[w] and scale[w] == 0:
            position[upper[w]] = 0.0
        elif is_held[w]:
            position[lower[w]] = side[w] * position[upper[w]] / scale[w]


@jitable
def _remove(vector: Array, normal: Array) -> None:
    along, length = 0.0, 0.0
    for j in range(vector.size):
        along += vector[j] * normal[j]
        length += normal[j] * normal[j]
    share = along / length if length > 0 else 0.0
    for j in range(vector.size):
        vector[j] -= share * normal[j]
