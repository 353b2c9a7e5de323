"""The hardest pull on each entry of x over several slopes, from one pass over A."""

import numpy as np

from fista.core.arrays import Array
from fista.core.blas import product
from fista.core.jit import kernel
from fista.operators.dense import DenseMatrix
from fista.operators.matrix import Matrix

_GRADIENTS_AT_ONCE = 1 << 17


class Envelope:
    """The least of −|Aᵀθ| over the slopes θ, or of Aᵀθ if x is `one_sided`: never negative.

    Where that is nearer zero than the entry's `harmless`, a bound that is as well may stand in.
    """

    def __init__(self, matrix: Matrix, harmless: Array, *, one_sided: bool) -> None:
        self._is_dense = isinstance(matrix, DenseMatrix)
        self._entries = matrix.entries if self._is_dense else matrix.entries.tocsc()
        self._harmless, self._one_sided = harmless.reshape(matrix.entries.shape[1], -1), one_sided

    def __call__(self, slopes: Array) -> Array:
        """`slopes` is by task, slope and sample. The result is flat."""
        entries, (tasks, count, samples) = self._entries, slopes.shape
        out = np.empty((entries.shape[1], tasks))
        for task, own in enumerate(slopes):
            if not self._is_dense:
                arrays = (entries.indptr, entries.indices, entries.data, own, self._harmless)
                sparse_pulls(*arrays, self._one_sided, task, out)
                continue
            chunk = max(_GRADIENTS_AT_ONCE // count, 4 * samples)
            for first in range(0, len(out), chunk):
                gradients = product(own, entries[:, first : first + chunk])
                pulls = gradients.min(axis=0)
                if not self._one_sided:
                    np.minimum(pulls, -gradients.max(axis=0), out=pulls)
                out[first : first + chunk, task] = pulls
        return out.reshape(-1)


@kernel
def sparse_pulls(
    starts: Array,
    indices: Array,
    values: Array,
    slopes: Array,
    harmless: Array,
    one_sided: bool,
    task: int,
    out: Array,
) -> None:
    """Each sample's range of slopes bounds a gradient, which clears most short columns at once."""
    count, samples = slopes.shape
    middle, radius = np.full(samples, -np.inf), np.full(samples, np.inf)
    for k in range(count):
        for i in range(samples):
            slope = np.float64(slopes[k, i])
            middle[i] = slope if slope > middle[i] else middle[i]
            radius[i] = slope if slope < radius[i] else radius[i]
    for i in range(samples):
        middle[i], radius[i] = (middle[i] + radius[i]) / 2, (middle[i] - radius[i]) / 2
    for j in range(starts.size - 1):
        begin, end = np.uint64(starts[j]), np.uint64(starts[j + 1])
        centre, spread = 0.0, 0.0
        for p in range(begin, end):
            row = np.uint64(indices[p])
            centre += values[p] * middle[row]
            spread += abs(values[p]) * radius[row]
        least = -abs(centre) - spread
        if least < -harmless[j, task]:
            least = np.inf
            for k in range(count):
                gradient = 0.0
                for p in range(begin, end):
                    gradient += values[p] * slopes[k, np.uint64(indices[p])]
                least = min(least, gradient if one_sided else -abs(gradient))
        out[j, task] = least
