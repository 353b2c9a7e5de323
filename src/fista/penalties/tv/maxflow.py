"""Maximum flow on part of an implicit grid, by push and relabel in waves.

A node with positive excess is a source, and one with negative excess a sink. Indices are
unsigned because Numba then leaves out its test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy import uintp

from fista.core.arrays import Array
from fista.core.jit import jitable

# A label bounds the distance to a sink from below, or is one of these.
UNSEEN = 2**31 - 2
UPPER = UNSEEN + 1


class Network(NamedTuple):
    """A grid's nodes by flat index. Arc 2a leads forward along axis a, and arc 2a + 1 back.

    A group of nodes owns one range of `order`, and may use the same range of `queue`.
    """

    offsets: tuple[int, ...]
    capacities: tuple[float, ...]
    #: By node and arc. Where there is no arc it is NaN, which fails every test for room.
    flow: Array
    excess: Array
    label: Array
    marked: Array
    order: Array
    queue: Array


@jitable
def search(network: Network, start: int, stop: int) -> tuple[int, int, bool]:
    """Label order[start:stop] by distance to a sink. Nodes that reach none are UPPER for good.

    The others move to the front of the range, farthest first. Returns where they end, how many
    are sinks, and whether one is a source: if none is, the flow is maximal.
    """
    offsets, capacities, flow, excess, label, _, order, queue = network
    tail = rest = start
    for place in range(start, stop):
        node = order[uintp(place)]
        sink = excess[node] < 0
        label[node] = 0 if sink else UNSEEN
        queue[uintp(tail)] = order[uintp(rest)] = node
        tail += int(sink)
        rest += int(not sink)

    head, sinks, has_source = start, tail - start, False
    while head < tail < stop:
        node = queue[uintp(head)]
        head += 1
        distance = label[node] + 1
        for arc in range(len(offsets)):
            if -flow[node, arc] < capacities[arc]:
                other = uintp(np.int64(node) + offsets[arc])
                if label[other] == UNSEEN:
                    label[other] = distance
                    queue[uintp(tail)] = other
                    tail += 1
                    has_source |= excess[other] > 0

    settled = stop
    for place in range(rest - 1, start - 1, -1):
        node = order[uintp(place)]
        if label[node] == UNSEEN:
            label[node] = UPPER
            settled -= 1
            order[uintp(settled)] = node
    for place in range(start, tail):
        order[uintp(place)] = queue[uintp(start + tail - 1 - place)]
    return tail, sinks, has_source


@jitable
def discharge(network: Network, start: int, stop: int, sinks: int, visits: int) -> None:
    """Push excess down the labels that `search` left, in at most `visits` visits to nodes.

    The first pass goes from far to near, so that excesses merge and travel together.
    """
    offsets, capacities, flow, excess, label, queued, order, queue = network
    head, tail, waiting = start, stop - sinks, stop - sinks - start
    for place in range(start, stop):
        node = order[uintp(place)]
        queue[uintp(place)] = node
        queued[node] = place < tail

    while waiting > 0 and visits > 0:
        node = queue[uintp(head)]
        head = head + 1 if head + 1 < stop else start
        waiting -= 1
        visits -= 1
        queued[node] = False
        load = excess[node]
        if not load > 0:
            continue
        height, lowest = label[node], UNSEEN
        for arc in range(len(offsets)):
            room = capacities[arc] - flow[node, arc]
            if not room > 0:
                continue
            other = uintp(np.int64(node) + offsets[arc])
            if label[other] >= height:
                lowest = min(lowest, label[other])
                continue
            pushed = min(load, room)
            carried = flow[node, arc] + load if load < room else capacities[arc]
            flow[node, arc], flow[other, arc ^ 1] = carried, -carried
            excess[other] += pushed
            load -= pushed
            if not queued[other] and excess[other] > 0:
                queued[other] = True
                queue[uintp(tail)] = other
                tail = tail + 1 if tail + 1 < stop else start
                waiting += 1
            if load == 0:
                break
        excess[node] = load
        if load > 0 and lowest < stop - start:
            label[node] = lowest + 1
            queued[node] = True
            queue[uintp(tail)] = node
            tail = tail + 1 if tail + 1 < stop else start
            waiting += 1
