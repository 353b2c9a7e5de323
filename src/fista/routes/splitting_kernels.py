"""The fused passes of the splitting route, over the rows of a periodic three-dimensional grid."""

import math

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import kernel


@kernel
def relax(
    x: Array,
    sums: Array,
    duals: Array,
    axes: Array,
    scales: Array,
    extent: Array,
    settings: Array,
    isotropic: bool,
    start: int,
    stop: int,
) -> None:
    """s += α(Dx − (s − u)), and then u is s projected on the ball, for the rows start to stop.

    `settings` holds α and the radius, in the precision of x. Differences that wrap around, or
    leave `extent`, cost nothing, so their u is zero.
    """
    n0, n1, n2 = x.shape
    alpha, radius = settings[0], settings[1]
    lengths = np.empty(n2, x.dtype)
    for row in range(start, stop):
        i, j = row // n1, row % n1
        here = x[i, j]
        for c in range(axes.size):
            axis, scale, s, u = axes[c], scales[c], sums[c, i, j], duals[c, i, j]
            if axis == 2:
                for m in range(n2 - 1):
                    s[m] += alpha * (scale * (here[m + 1] - here[m]) - s[m] + u[m])
                s[-1] += alpha * (scale * (here[0] - here[-1]) - s[-1] + u[-1])
            else:
                there = x[(i + 1) % n0, j] if axis == 0 else x[i, (j + 1) % n1]
                for m in range(n2):
                    s[m] += alpha * (scale * (there[m] - here[m]) - s[m] + u[m])
            is_inside = i + (axis == 0) < extent[0] and j + (axis == 1) < extent[1]
            count = extent[2] - (axis == 2) if is_inside else 0
            if isotropic:
                for m in range(count):
                    u[m] = s[m]
            else:
                for m in range(count):
                    u[m] = min(max(s[m], -radius), radius)
        if isotropic:
            for m in range(n2):
                lengths[m] = 0
            for c in range(axes.size):
                for m in range(n2):
                    lengths[m] += duals[c, i, j, m] * duals[c, i, j, m]
            for m in range(n2):
                lengths[m] = radius / max(math.sqrt(lengths[m]), radius)
            for c in range(axes.size):
                for m in range(n2):
                    duals[c, i, j, m] *= lengths[m]


@kernel
def reflect(
    sums: Array, duals: Array, axes: Array, scales: Array, out: Array, start: int, stop: int
) -> None:
    """out = Dᵀ(s − 2u), for the rows start to stop."""
    n0, n1, n2 = out.shape
    for row in range(start, stop):
        i, j = row // n1, row % n1
        result = out[i, j]
        for m in range(n2):
            result[m] = 0
        for c in range(axes.size):
            axis, scale, s, u = axes[c], scales[c], sums[c, i, j], duals[c, i, j]
            if axis == 2:
                for m in range(n2 - 1):
                    bend = u[m] - u[m + 1]
                    result[m + 1] += scale * (s[m] - s[m + 1] - bend - bend)
                bend = u[-1] - u[0]
                result[0] += scale * (s[-1] - s[0] - bend - bend)
            else:
                i0, j0 = ((i - 1) % n0, j) if axis == 0 else (i, (j - 1) % n1)
                s0, u0 = sums[c, i0, j0], duals[c, i0, j0]
                for m in range(n2):
                    bend = u0[m] - u[m]
                    result[m] += scale * (s0[m] - s[m] - bend - bend)
