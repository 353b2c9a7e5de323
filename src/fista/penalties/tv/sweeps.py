"""Accelerated projected gradient steps on the dual field (Beck and Teboulle 2009).

A sweep takes x = clip(w − Dᵀq), p⁺ = project(q + rate·Dx) and q = p⁺ + momentum·(p⁺ − p), in
place. Several sweeps cross the memory together, each one reach behind the last, so that all but
the first work in the cache. Each thread takes a slab that narrows from sweep to sweep, and the
wedges between the slabs are filled in afterwards: the result does not depend on the threads.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import kernel
from fista.core.threads import threads_for, together
from fista.penalties.tv.lattice import Lattice, clip, has_edge, index

_BLOCK = 4096
_ALIGNMENT = 16
_MOST_DEPTH = 32
_CACHE_BYTES = 1 << 20


class Sweep(NamedTuple):
    """The constants of a sweep, all in the precision of its arrays."""

    scales: tuple[float, ...]
    rates: tuple[float, ...]
    lower: float
    upper: float
    radius: float
    isotropic: bool


@kernel
def sweep_part(
    w: Array,
    x: Array,
    p: Array,
    q: Array,
    lattice: Lattice,
    sweep: Sweep,
    momenta: Array,
    start: int,
    stop: int,
    slope: int,
) -> None:
    """One sweep for each momentum, on a part that narrows (slope 1) or widens (slope −1).

    The loops stand in one body, since a callee that takes an array would not vectorise.
    """
    strides, edges, reach = lattice
    scales, rates, lower, upper, radius, isotropic = sweep
    size, depth, zero = edges.size, momenta.size, radius - radius
    shrink = np.empty(_BLOCK, x.dtype)
    for front in range(start - (depth + 1) * reach, stop + 2 * (depth + 1) * reach, _BLOCK):
        for t in range(depth):
            low, high = start + slope * (t + 1) * reach, stop - slope * (t + 1) * reach
            x_low, x_high = (low, high + reach) if slope > 0 else (low + reach, high)
            at, momentum = front - t * reach, momenta[t]

            end = max(min(at + reach + _BLOCK, x_high, size), 0)
            for j in range(index(max(at + reach, x_low, 0)), index(end)):
                value = w[j]
                for a in range(len(strides)):
                    e = index(reach + a * size) + j
                    value += scales[a] * (q[e] - q[e - index(strides[a])])
                x[j] = clip(value, lower, upper)

            first, last = index(max(at, low, 0)), index(max(min(at + _BLOCK, high, size), 0))
            if isotropic:
                for j in range(first, last):
                    square = zero
                    for a in range(len(strides)):
                        e = index(reach + a * size) + j
                        new = q[e] + rates[a] * (x[j + index(strides[a])] - x[j])
                        square += new * new if has_edge(edges[j], a) else zero
                    length = np.sqrt(square)
                    shrink[j - first] = radius / (length if length > radius else radius)
            for a in range(len(strides)):
                offset, stride, rate = index(reach + a * size), index(strides[a]), rates[a]
                for j in range(first, last):
                    e = offset + j
                    new = q[e] + rate * (x[j + stride] - x[j])
                    new = new * shrink[j - first] if isotropic else clip(new, -radius, radius)
                    new = new if has_edge(edges[j], a) else zero
                    q[e], p[e] = new + momentum * (new - p[e]), new


def run_sweeps(
    w: Array, x: Array, p: Array, q: Array, lattice: Lattice, sweep: Sweep, momenta: Array
) -> None:
    """One sweep for each momentum."""
    size, reach = lattice.edges.size, lattice.reach
    cached = _CACHE_BYTES // (reach * w.itemsize * (2 * len(lattice.strides) + 2))
    depth = min(max(cached, 4), _MOST_DEPTH, momenta.size)
    parts = max(min(threads_for(size * depth // 4), size // (4 * reach)), 1)
    if parts > 1:  # The wedges must not meet, and one thread fills them.
        depth = min(depth, max(size // (8 * parts * reach), 1))
    seams = [size * part // parts // _ALIGNMENT * _ALIGNMENT for part in range(1, parts)]
    ends = [-(depth + 1) * reach, *seams, size + (depth + 1) * reach]
    for some in np.array_split(momenta.astype(w.dtype), -(-momenta.size // depth)):
        job = partial(sweep_part, w, x, p, q, lattice, sweep, some)
        together([partial(job, start, stop, 1) for start, stop in pairwise(ends)])
        for seam in seams:
            job(seam, seam, -1)
