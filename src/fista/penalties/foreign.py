"""Penalties that are not ours: any object with `penalty(x)` and `penalty.prox(x, step)`."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, scalar
from fista.core.checks import checked_result
from fista.core.penalty import Penalty
from fista.penalties.base import BuiltInPenalty
from fista.penalties.l1 import L1


class ForeignPenalty:
    """Holds a user's penalty to the unknown's shape and dtype."""

    def __init__(self, penalty: Any) -> None:
        self._penalty = penalty
        if hasattr(penalty, "dual_norm"):
            self.dual_norm = lambda v: scalar(penalty.dual_norm(v))

    def __call__(self, x: Array) -> float:
        value = self._penalty(x)
        if isinstance(value, bool | np.bool_):  # Some libraries' constraints say "x is inside".
            return 0.0 if value else math.inf
        return scalar(value)

    def prox(self, x: Array, step: float) -> Array:
        return checked_result("The penalty's prox", self._penalty.prox(x, step), x)


class Multiple:
    """A penalty times a factor."""

    def __init__(self, penalty: Any, factor: float) -> None:
        self._penalty, self._factor = penalty, factor
        if hasattr(penalty, "dual_norm") and factor:
            self.dual_norm = lambda v: penalty.dual_norm(v) / factor

    def __call__(self, x: Array) -> float:
        value = self._penalty(x)
        return value if value == math.inf else self._factor * value

    def prox(self, x: Array, step: float) -> Array:
        return self._penalty.prox(x, step * self._factor)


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
    return ForeignPenalty(penalty)
