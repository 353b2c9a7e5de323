"""Regressors with other losses and penalties. They take the arguments of `Lasso` too."""

from dataclasses import dataclass
from typing import Any

from fista.core.arrays import Array
from fista.estimators.base import FixedAlpha, Regressor, elastic_net
from fista.regression.model import Model


@dataclass(repr=False, eq=False, kw_only=True)
class Slope(Regressor, FixedAlpha):
    """Minimises (1/2n)‖y − Xw − b‖² + alpha·Σ λᵢ|w|₍ᵢ₎, where |w|₍₁₎ is the largest magnitude.

    Args:
        q: The rate in Benjamini and Hochberg's sequence λᵢ = Φ⁻¹(1 − qi/2p).
        sequence: A λ of one's own, which never rises.
        weights: A factor above zero on each coefficient, before they are sorted.
    """

    q: float = Model.q
    sequence: Any = None

    def _options(self, X: Any, y: Array) -> dict[str, Any]:
        return {"penalty": "slope", "q": self.q, "sequence": self.sequence}


@dataclass(repr=False, eq=False, kw_only=True)
class _Net(Regressor, FixedAlpha):
    l1_ratio: float = 1.0

    def _options(self, X: Any, y: Array) -> dict[str, Any]:
        return {"loss": self._loss} | elastic_net(self.l1_ratio)


@dataclass(repr=False, eq=False, kw_only=True)
class SparseHuberRegressor(_Net):
    """Minimises the mean of h(y − Xw − b), plus alpha·‖w‖₁ or the penalty of `ElasticNet`.

    h(r) is ½r² within ±delta, and linear beyond. `delta` is in the units of y.
    """

    _loss = "huber"
    delta: float = Model.delta

    def _options(self, X: Any, y: Array) -> dict[str, Any]:
        return super()._options(X, y) | {"delta": self.delta}


@dataclass(repr=False, eq=False, kw_only=True)
class SparsePoissonRegressor(_Net):
    """Minimises half the mean deviance, plus alpha·‖w‖₁ or the penalty of `ElasticNet`.

    It predicts the mean count exp(Xw + b). `score` is R², not the share of the deviance.
    """

    _loss = "poisson"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
