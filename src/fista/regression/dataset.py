"""Samples with names."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Dataset:
    """Samples in the rows of `X`, dense or sparse, with a name for each column and for `y`."""

    X: Any
    y: NDArray[np.float64]
    features: list[str]
    target: str
