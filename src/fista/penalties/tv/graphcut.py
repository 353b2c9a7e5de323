"""The exact prox of anisotropic total variation, by parametric maximum flow."""

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from fista.core.arrays import Array
from fista.core.threads import threads_for, together
from fista.penalties.tv.graphcut_levels import OPEN, START, STOP, advance
from fista.penalties.tv.maxflow import UNSEEN, Network

# Visits to nodes before the threads share out the groups anew: some milliseconds.
_BUDGET = 400_000


def graphcut_prox(
    v: Array, capacities: Sequence[float], field: Array | None = None
) -> tuple[Array, Array]:
    """x = argmin ½‖x − v‖² + Σₐ capacities[a]·‖Dₐx‖₁, and a dual field p that proves it.

    Dₐ takes forward differences along axis a. p has a row for each axis with a capacity above 0,
    |p| ≤ 1, and x = v − Σₐ capacities[a]·Dₐᵀpₐ. `field` is a guess at p, which changes only the
    time taken. The work is in double precision, and the results have v's dtype.

    >>> graphcut_prox(np.array([0.0, 0.0, 6.0]), [1.0])
    (array([0.5, 0.5, 5. ]), array([[0.5, 1. , 0. ]]))
    """
    axes = [axis for axis, capacity in enumerate(capacities) if capacity > 0]
    if not axes or v.size == 0:
        return v.copy(), np.zeros((len(axes), *v.shape), v.dtype)
    if v.size >= UNSEEN:
        raise ValueError(
            f"The graph cut takes fewer than {UNSEEN:,} entries, but got {v.size:,}."
            ' Use solver="dual".'
        )
    network = _network(v, axes, capacities, field)
    p = _cut_all_levels(network).astype(v.dtype)
    for row, axis in enumerate(axes):
        uncut = network.flow[:, 2 * row] / -capacities[axis]
        np.copyto(p[row], np.clip(uncut, -1, 1, out=uncut), where=~np.isnan(uncut))
    return network.excess.reshape(v.shape).astype(v.dtype, copy=False), p.reshape(-1, *v.shape)


def _network(
    v: Array, axes: list[int], capacities: Sequence[float], field: Array | None
) -> Network:
    """The grid, carrying the flow that `field` stands for."""
    excess = v.astype(np.float64, order="C")
    flow = np.full((*v.shape, 2 * len(axes)), np.nan)
    for row, axis in enumerate(axes):
        before = (slice(None),) * axis
        tails, heads = (*before, slice(-1)), (*before, slice(1, None))
        backward: Array | float = 0.0
        if field is not None:
            backward = np.multiply(field[row][tails], capacities[axis], dtype=np.float64)
            excess[tails] += backward
            excess[heads] -= backward
        flow[..., 2 * row][tails] = -backward
        flow[..., 2 * row + 1][heads] = backward
    return Network(
        offsets=tuple(way * prod(v.shape[axis + 1 :]) for axis in axes for way in (1, -1)),
        capacities=tuple(float(capacities[axis]) for axis in axes for _ in range(2)),
        flow=flow.reshape(v.size, -1),
        excess=excess.reshape(-1),
        label=np.zeros(v.size, np.int32),
        marked=np.zeros(v.size, np.bool_),
        order=np.arange(v.size, dtype=np.uint32),
        queue=np.empty(v.size, np.uint32),
    )


def _cut_all_levels(network: Network) -> Array:
    """Leave x in the network's excess, and return the signs of its differences across the cuts.

    Groups share no arc, so the result does not depend on which thread takes which.
    """
    size = network.excess.size
    signs = np.zeros((len(network.offsets) // 2, size), np.int8)
    levels = np.empty(size)
    levels[0] = network.excess.mean()
    with np.errstate(invalid="ignore"):
        network.excess[:] -= levels[0]
    # A visit costs far more than touching an entry, and a group has two nodes or more.
    stacks = [np.empty((size // 2 + 1, 3), np.int64) for _ in range(threads_for(10 * size))]
    tasks = np.array([[0, size, size]])
    while len(tasks):
        largest_first = tasks[np.argsort(tasks[:, START] - tasks[:, STOP])]
        # A wave on the largest group cannot be cut short, so the other threads get as long.
        budget = max(_BUDGET, 2 * int(np.max(tasks[:, OPEN] - tasks[:, START])))
        jobs = []
        for turn, stack in enumerate(stacks[: len(tasks)]):
            share = largest_first[turn :: len(stacks)]
            stack[: len(share)] = share[::-1]
            jobs.append(partial(advance, network, levels, signs, stack, len(share), budget))
        heights = together(jobs)
        tasks = np.concatenate([s[:height] for s, height in zip(stacks, heights, strict=False)])
    return signs
