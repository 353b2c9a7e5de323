"""The fused lasso, which makes entries zero and neighbours equal."""

from fista.core.checks import require_nonnegative
from fista.penalties.exact_sum import Chain
from fista.penalties.l1 import L1
from fista.penalties.tv.total_variation import TotalVariation


class FusedLasso(Chain):
    """l1·Σ |xⱼ| + tv·Σ |xⱼ₊₁ − xⱼ|, the same as `L1(l1) + TotalVariation(tv)`.

    The unknown is a real NumPy array. Neighbours along each of up to three axes count.

    >>> FusedLasso(1.0, 1.0).prox([0.0, 0.0, 5.0, 5.0], step=1.0).round(6)
    array([0. , 0. , 3.5, 3.5])
    """

    def __init__(self, l1: float, tv: float) -> None:
        l1, tv = require_nonnegative("l1", l1), require_nonnegative("tv", tv)
        super().__init__(TotalVariation(tv), L1(l1))

    def __repr__(self) -> str:
        return f"FusedLasso({self.terms[1]._weights}, {self.terms[0].weight})"
