"""What a Newton step needs from a band of rows, computed where the band lies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fista.blocks.entries import narrowed
from fista.blocks.moments import gram_moments
from fista.blocks.tiles import Sums
from fista.core.arrays import Array
from fista.operators.matrix import Matrix


class Probe(NamedTuple):
    """A point, with a guess at its intercept: the true one would need all the rows at once."""

    #: Its entries in the working set. The others are zero.
    values: Array
    intercept: float
    #: The least curvature of a sample, as a share of a safe one; None if no Hessian is wanted.
    floor: float | None


def derivatives(samples: Any, z: Array, intercept: float) -> tuple[Array, Array]:
    """The weighted slopes and curvatures of a loss from `on_rows`."""
    u = z.astype(np.float64) + intercept
    curvatures = samples.curve(u, np.ones(u.size))
    return samples.slope(u).astype(z.dtype, copy=False), curvatures.astype(z.dtype, copy=False)


def visit(
    samples: Any, probes: Sequence[Probe], columns: Array, centred: bool, top: int, block: Matrix
) -> Sums:
    """For each probe: z, Aᵀ·slopes, Aᵀ·curvatures, and the Hessian on these columns."""
    sums: Sums = {}
    narrow = narrowed(block, columns)
    images = (narrow.entries @ np.array([probe.values for probe in probes]).T).T.copy()
    vectors: list[Array] = []
    for i, (probe, z) in enumerate(zip(probes, images, strict=True)):
        vectors += derivatives(samples, z, probe.intercept)[: 1 + centred]
        sums[("z", i), top] = z
        if probe.floor is not None:
            weights = samples.weights
            if not samples.quadratic:
                weights = samples.model_curvatures(z + probe.intercept, probe.floor)
            sums["gram", i] = gram_moments(narrow, weights, centred=centred)
    # For one or two vectors, a matrix product would spend longer on packing the block.
    products = (
        np.array([block.adjoint(vector) for vector in vectors])
        if len(probes) == 1
        else block.adjoint(np.array(vectors).T).T
    )
    sums["products"] = products.astype(np.float64).reshape(len(probes), 1 + centred, -1)
    return sums
