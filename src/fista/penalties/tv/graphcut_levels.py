"""Divide and conquer on the levels: cut each connected group of pixels at its mean.

The pixels above any level are one side of a minimum cut. Its arcs stay full ever after, so the
two sides are separate problems, and each goes on from the flow that it has. A group that its own
mean does not split is flat.
"""

import numpy as np
from numpy import uintp

from fista.core.arrays import Array
from fista.core.jit import jitable, kernel
from fista.penalties.tv.maxflow import UPPER, Network, discharge, search

# A task is a row of integers: a group's range, and within it the end of the nodes not yet UPPER.
START, OPEN, STOP = range(3)

# Labels go stale as arcs fill. After this much pushing a new search is cheaper than going on.
_VISITS_PER_NODE = 2
_SPARE_VISITS = 64


@kernel
def advance(
    network: Network,
    levels: Array,
    signs: Array,
    tasks: Array,
    count: int,
    budget: int,
) -> int:
    """Work on the stack tasks[:count] for about `budget` visits to nodes. Returns its new height.

    `levels` holds each group's mean at the start of its range, and excesses are measured from it.
    A finished node's excess is replaced by its value. `signs`, by axis and node, gets the sign of
    each difference across a cut.
    """
    excess, order = network.excess, network.order
    while count > 0 and budget > 0:
        top = count - 1
        start, end = tasks[top, START], tasks[top, OPEN]
        budget -= end - start
        end, sinks, has_source = search(network, start, end)
        if has_source:
            visits = _VISITS_PER_NODE * (end - start) - sinks + _SPARE_VISITS
            discharge(network, start, end, sinks, visits)
            budget -= visits
            tasks[top, OPEN] = end
        elif start < end < tasks[top, STOP]:
            budget -= tasks[top, STOP] - start
            count = _split(network, levels, signs, tasks, top)
        else:
            for place in range(start, tasks[top, STOP]):
                excess[order[uintp(place)]] = levels[start]
            count = top
    return count


@jitable
def _split(network: Network, levels: Array, signs: Array, tasks: Array, count: int) -> int:
    """Replace tasks[count], whose cut is known, by its connected parts. Returns the new height."""
    offsets, _, flow, excess, label, placed, order, queue = network
    start, stop = tasks[count, START], tasks[count, STOP]
    level = levels[start]
    for place in range(start, stop):
        node = order[uintp(place)]
        queue[uintp(place)] = node
        placed[node] = False

    tail = start
    for place in range(start, stop):
        seed = queue[uintp(place)]
        if placed[seed]:
            continue
        placed[seed] = True
        order[uintp(tail)] = seed
        first = head = tail
        tail += 1
        upper, total = label[seed] == UPPER, 0.0
        while head < tail:
            node = order[uintp(head)]
            head += 1
            total += excess[node]
            for arc in range(len(offsets)):
                if np.isnan(flow[node, arc]):
                    continue
                other = uintp(np.int64(node) + offsets[arc])
                if (label[other] == UPPER) != upper:
                    flow[node, arc] = np.nan
                    if arc % 2 == 0:
                        signs[arc // 2, node] = -1 if upper else 1
                elif not placed[other]:
                    placed[other] = True
                    order[uintp(tail)] = other
                    tail += 1
        if tail - first == 1:
            excess[seed] += level
            continue
        mean = total / (tail - first)
        for member in range(first, tail):
            excess[order[uintp(member)]] -= mean
        levels[first] = level + mean
        tasks[count, START], tasks[count, OPEN], tasks[count, STOP] = first, tail, tail
        count += 1
    return count
