"""Sums and maxima over the pixels, in double precision and without temporaries."""

import math
from functools import partial

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import kernel
from fista.core.threads import in_slabs
from fista.penalties.tv.differences import Scales
from fista.penalties.tv.lattice import Lattice, has_edge, index

_BLOCK = 1 << 15


@kernel
def variation_part(
    x: Array, lattice: Lattice, scales: Scales, isotropic: bool, start: int, stop: int
) -> float:
    strides, edges, _ = lattice
    total = 0.0
    for j in range(index(start), index(stop)):
        absolute, square = 0.0, 0.0
        for a in range(len(strides)):
            jump: float = scales[a] * (np.float64(x[j + index(strides[a])]) - np.float64(x[j]))
            jump = jump if has_edge(edges[j], a) else 0.0
            absolute += abs(jump)
            square += jump * jump
        total += np.sqrt(square) if isotropic else absolute
    return total


def variation(x: Array, scales: Scales, isotropic: bool) -> float:
    """Σ‖(Dx)ⱼ‖."""
    lattice, flat = Lattice.of(x.shape, scales), np.require(x, requirements=["C", "W"]).reshape(-1)
    scales, reach, body = tuple(filter(None, scales)), lattice.reach, x.size - lattice.reach
    parts = in_slabs(partial(variation_part, flat, lattice, scales, isotropic), body, body)
    # Only the last pixels need padding.
    tail = np.concatenate([flat[body:], np.zeros(reach, x.dtype)])
    lattice = lattice._replace(edges=lattice.edges[body:])
    return float(sum(parts) + variation_part(tail, lattice, scales, isotropic, 0, reach))


def largest_length(field: Array) -> float:
    """The largest ℓ2 norm along the first axis."""
    rows = field.reshape(len(field), -1)
    blocks = (rows[:, at : at + _BLOCK].astype(float) for at in range(0, rows.shape[1], _BLOCK))
    return math.sqrt(np.max([np.einsum("aj,aj->j", block, block).max() for block in blocks]))
