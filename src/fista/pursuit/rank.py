"""The rank of a computed matrix, without a full-size copy."""

import numpy as np

from fista.core.arrays import Array, epsilon
from fista.routes.pursuit_blocks import Blocks

_ROUNDINGS = 16


def rank_of(x: Array) -> int:
    """The number of singular values that stand above the rounding error of the entries."""
    blocks = Blocks(x if x.shape[0] >= x.shape[1] else x.T)
    values = np.linalg.svdvals(blocks.triangle(lambda rows: blocks.data[rows]))
    return int(np.count_nonzero(values > _ROUNDINGS * epsilon(x) * np.linalg.norm(values)))
