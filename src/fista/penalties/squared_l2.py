"""The squared ℓ2 norm of ridge regression and Tikhonov regularisation."""

from typing import Any

from fista.penalties.l1_plus_l2 import L1PlusL2


class SquaredL2(L1PlusL2):
    """½ Σ weightⱼ·|xⱼ|², with one weight or one for each entry.

    >>> SquaredL2(1.0).prox([3.0, -1.0], step=1.0)
    array([ 1.5, -0.5])
    """

    def __init__(self, weight: Any) -> None:
        super().__init__(0.0, weight)

    def __repr__(self) -> str:
        return f"SquaredL2({self._ridge})"
