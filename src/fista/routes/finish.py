"""The exact finish: a Newton step along the penalty's face, which bends at the face's walls."""

import math

import numpy as np

from fista.core.arrays import Array
from fista.core.face import Face
from fista.core.jit import jitable, kernel

# Past this many walls the face was a poor guess, and gradient steps find a better one sooner.
_MAX_WALLS = 96


def newton_point(face: Face, gram: Array, gradient: Array, precision: float) -> Array | None:
    """The new values on `face.entries`, from the loss's Hessian and gradient on them."""
    hessian = face.project_matrix(gram)
    # A trace of ridge turns a singular Hessian's null space into a walk to the nearest wall.
    diagonal = np.einsum("ii->i", hessian)
    diagonal *= 1 + 4 * precision * (16 + math.sqrt(diagonal.size))
    diagonal[diagonal <= 0] = 1
    if face.curvature is not None:
        hessian += face.curvature
    try:
        factor = np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        return None
    position = face.position.copy()
    downhill = -(face.project(gradient) + face.slope)
    space = np.empty((min(position.size, _MAX_WALLS) + 2, position.size))
    walk(factor, downhill, position, *face.walls, space)
    return face.lift(position)


@kernel
def walk(
    factor: Array,
    downhill: Array,
    position: Array,
    upper: Array,
    lower: Array,
    scale: Array,
    space: Array,
) -> None:
    """Moves `position` towards the quadratic's minimum, and holds each wall that it meets.

    Where the Hessian LLᵀ is the identity, holding a wall removes its normal from the direction,
    so one factorisation serves the whole walk.
    """
    n = position.size
    direction = space[-1]
    _solve_lower(factor, downhill, 0)
    held, reach = 0, 0.0
    while held < space.shape[0] - 1 and reach < 1:
        for j in range(n):
            direction[j] = downhill[j]
        _solve_upper(factor, direction)
        reach, wall = 1.0, -1
        for w in range(upper.size):
            closing = scale[w] * direction[lower[w]] - direction[upper[w]]
            room = position[upper[w]] - scale[w] * position[lower[w]]
            if closing > 0 and 0 < room < reach * closing:
                reach, wall = room / closing, w
        for j in range(n):
            position[j] += reach * direction[j]
            downhill[j] *= 1 - reach
        if wall >= 0:
            normal = space[held]
            for j in range(n):
                normal[j] = 0.0
            normal[upper[wall]] += 1.0
            normal[lower[wall]] -= scale[wall]
            _solve_lower(factor, normal, min(upper[wall], lower[wall]))
            for earlier in range(2 * held):
                _remove(normal, space[earlier % held])
            _remove(downhill, normal)
            held += 1
        _snap(position, upper, lower, scale, wall)


@jitable
def _snap(position: Array, upper: Array, lower: Array, scale: Array, wall: int) -> None:
    """Puts the point exactly on the wall that it met, and on any that rounding took it through."""
    for w in range(upper.size):
        if w == wall or position[upper[w]] < scale[w] * position[lower[w]]:
            if scale[w] == 0:
                position[upper[w]] = 0.0
            else:
                position[lower[w]] = position[upper[w]] / scale[w]


@jitable
def _remove(vector: Array, normal: Array) -> None:
    along, length = 0.0, 0.0
    for j in range(vector.size):
        along += vector[j] * normal[j]
        length += normal[j] * normal[j]
    share = along / length if length > 0 else 0.0
    for j in range(vector.size):
        vector[j] -= share * normal[j]


@jitable
def _solve_lower(factor: Array, vector: Array, first: int) -> None:
    """For a vector that is zero before `first`."""
    for i in range(first, vector.size):
        row, known = factor[i, first:i], vector[first:i]
        rest = 0.0
        for j in range(row.size):
            rest += row[j] * known[j]
        vector[i] = (vector[i] - rest) / factor[i, i]


@jitable
def _solve_upper(factor: Array, vector: Array) -> None:
    for i in range(vector.size - 1, -1, -1):
        value = vector[i] / factor[i, i]
        vector[i] = value
        for j in range(i):
            vector[j] -= value * factor[i, j]
