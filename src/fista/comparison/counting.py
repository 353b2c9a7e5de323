"""Counts the products that a solve really takes."""

from collections.abc import Callable
from copy import copy
from typing import Any

from fista.core.loss import Loss, LossSum


class _Counter:
    def __init__(self, product: Callable[[Any], Any]) -> None:
        self._product, self.calls = product, 0

    def __call__(self, vector: Any) -> Any:
        self.calls += 1
        return self._product(vector)


class Tally:
    """`loss` is a counting twin of the given one: the same class, on the same data.

    A sum's A is its terms' stacked, so its count is that of its busiest term.
    """

    def __init__(self, loss: Loss) -> None:
        self._terms: list[Any] = []
        self.loss = self._twin(loss)

    def _twin(self, loss: Loss) -> Loss:
        if isinstance(loss, LossSum):
            return LossSum(self._twin(loss.left), self._twin(loss.right))
        twin: Any = copy(loss)
        twin.forward, twin.adjoint = _Counter(loss.forward), _Counter(loss.adjoint)
        self._terms.append(twin)
        return twin

    @property
    def products(self) -> int:
        return max(term.forward.calls for term in self._terms)

    @property
    def adjoints(self) -> int:
        return max(term.adjoint.calls for term in self._terms)
