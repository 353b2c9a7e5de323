"""Penalties that are not ours: any object with `penalty(x)` and `penalty.prox(x, step)`."""

import math
from typing import Any

from fista.core.arrays import Array, scalar
from fista.core.checks import checked_result
from fista.core.penalty import Penalty
from fista.penalties.base import BuiltInPenalty
from fista.penalties.l1 import L1


class ForeignPenalty(BuiltInPenalty):
    """Holds a user's penalty to the unknown's shape and dtype."""

    is_exact = False

    def __init__(self, penalty: Any) -> None:
        self._penalty = penalty
        if hasattr(penalty, "dual_norm"):
            self.dual_norm = self._dual_norm

    def __repr__(self) -> str:
        return repr(self._penalty)

    def _value(self, x: Array) -> float:
        value = self._penalty(x)
        # Some libraries' constraints say "x is inside".
        if isinstance(value, bool) or "bool" in str(getattr(value, "dtype", "")):
            return 0.0 if value else math.inf
        return scalar(value)

    def _dual_norm(self, v: Array) -> float:
        return scalar(self._penalty.dual_norm(v))

    def _prox(self, x: Array, step: float) -> Array:
        return checked_result("The penalty's prox", self._penalty.prox(x, step), x)


def as_penalty(penalty: Any) -> Penalty:
    if penalty is None:
        return L1(0.0)
    if isinstance(penalty, BuiltInPenalty):
        return penalty
    if isinstance(penalty, type) or not (callable(penalty) and hasattr(penalty, "prox")):
        raise TypeError(
            f"penalty must be an object with penalty(x) and penalty.prox(x, step), such as"
            f" fista.L1(0.1), not {penalty!r}."
        )
    if any(base.__module__.startswith("pyproximal.") for base in type(penalty).__mro__):
        from fista.penalties.pyproximal import adopt

        return adopt(penalty)
    return ForeignPenalty(penalty)
