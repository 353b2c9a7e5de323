"""SigPy's `Sense` operator, rebuilt from our own parts, which are faster."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import all_finite, norm, random_like
from fista.operators.diagonal import Diagonal
from fista.operators.encoding import fused
from fista.operators.fourier import FFT
from fista.operators.shaped import Shaped

_CHAINS = (["FFT", "Multiply"], ["Multiply", "FFT", "Multiply"])
# SigPy may work in single precision.
_AGREEMENT = 1e-5


def as_encoding(A: Any) -> Shaped | None:
    """None unless A is that chain on NumPy's arrays, and a random image gets the same result."""
    links = getattr(A, "linops", ())
    kinds = [type(link) for link in (A, *links)]
    if not all(kind.__module__ == "sigpy.linop" for kind in kinds):
        return None
    if kinds[0].__name__ != "Compose" or [kind.__name__ for kind in kinds[1:]] not in _CHAINS:
        return None
    if (encoding := fused([_rebuilt(link) for link in links])) is None:
        return None
    probe = random_like(np.empty(encoding.input_shape, np.complex64))
    ours = encoding(probe)
    return encoding if norm(A.apply(probe) - ours) <= _AGREEMENT * norm(ours) < math.inf else None


def _rebuilt(link: Any) -> Shaped | None:
    if not hasattr(link, "mult"):
        return FFT(link.ishape, axes=link.axes, centered=link.center)
    if type(link.mult) is not np.ndarray or not all_finite(link.mult):
        return None
    return Diagonal(link.mult.conj() if link.conj else link.mult, link.ishape)
