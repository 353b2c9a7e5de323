"""A model bound to its data."""

import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from fista.blocks.data import Blocks
from fista.core.arrays import Array
from fista.core.cached import cached_property
from fista.core.checks import as_floats, as_number, require_count, require_nonnegative
from fista.core.solution import CONVERGED
from fista.core.stretch import Stretch
from fista.paths import equal_ratios, largest_scale
from fista.penalties.base import BuiltInPenalty
from fista.penalties.foreign import as_penalty
from fista.regression.columns import column_deviations, scaled_columns
from fista.regression.families import encode, make_loss
from fista.regression.model import Model
from fista.regression.penalty import checked_weights, make_penalty, takes_feature_weights
from fista.regression.results import Fit
from fista.resume.journal import Journal, Trail
from fista.walk import multiple_of, trace

# Stands in for an alpha_max of zero, so that a grid still has a logarithm.
_LEAST_ALPHA = 1e-15


class Problem:
    """Turns a mean loss in the data's units into the solver's sum, and its answers back.

    A `loss`, called as the data losses are, or a `penalty` object replaces the model's own.
    """

    _journal: Journal | None = None

    def __init__(
        self,
        model: Model,
        X: Any,
        y: Array,
        sample_weight: Array | None = None,
        *,
        loss: Callable[..., Any] | None = None,
        penalty: Any = None,
    ) -> None:
        self.model, self.X, self.sample_weight = model, X, sample_weight
        self.classes, self.y = encode(model, y)
        self._total = len(y) if sample_weight is None else float(sample_weight.sum(dtype=float))
        weights: Any = 1.0
        if model.weights is not None:
            weights = checked_weights("weights", model.weights, X.shape[1], "feature")

        def loss_on(X: Any) -> Any:
            if loss is None:
                return make_loss(model, X, self.y, sample_weight)
            return loss(X, y, sample_weight=sample_weight, intercept=model.intercept)

        own, deviations = None, 1.0
        if model.standardize and isinstance(X, Blocks):
            own = loss_on(X)  # Its first pass measures the columns too.
            deviations = own.operator.survey.deviations
        elif model.standardize:
            deviations = column_deviations(X, sample_weight)
        #: What the columns were multiplied by, if the penalty cannot weigh them.
        self._factors: Array | None = None
        is_weighted = model.standardize or model.weights is not None
        if is_weighted and (penalty is not None or not takes_feature_weights(model)):
            self._factors = _column_factors(weights, deviations)
            X, weights, deviations, own = scaled_columns(X, self._factors), 1.0, 1.0, None
        self._loss = own or loss_on(X)
        self._shape = self._loss.zeros().shape
        if penalty is None:
            penalty = make_penalty(model, self._shape, weights, deviations)
        self._penalty: Any = multiple_of(as_penalty(penalty), self._total)

    @cached_property
    def alpha_max(self) -> float:
        """The least alpha at which every penalised coefficient is zero."""
        if self.model.penalty == "elastic-net" and self.model.l1_ratio == 0:
            raise ValueError(
                "With l1_ratio=0 no alpha selects nothing. Give the alphas themselves."
            )
        return largest_scale(self._loss, self._penalty)

    def grid(self, alphas: Any, ratio: float) -> Array:
        """The given alphas from the largest down, or so many from alpha_max to `ratio` times it."""
        if isinstance(alphas, numbers.Number):
            if not 0 < as_number("The last alpha over the first", ratio) <= 1:
                raise ValueError(f"The last alpha over the first is {ratio}. Choose it in (0, 1].")
            shares = equal_ratios(ratio, require_count("alphas", alphas))
            return (self.alpha_max or _LEAST_ALPHA) * shares
        alphas = as_floats("alphas", alphas, np.float64)
        if alphas.ndim != 1 or alphas.min() < 0:
            raise ValueError(
                "alphas must be a count, or a vector of numbers that are zero or more."
            )
        return -np.sort(-alphas)

    def fit(self, alpha: float, start: Array | None = None) -> Fit:
        """`start` holds coefficients to begin from. It is passed over if its shape is wrong."""
        return next(self.fits([require_nonnegative("alpha", alpha)], start))

    def fits(self, alphas: Iterable[float], start: Array | None = None) -> Iterator[Fit]:
        """Each fit starts from the one before it."""
        for stretch in self.stretches(alphas, start):
            for k, alpha in enumerate(stretch.scales.tolist()):
                intercept = stretch.intercepts[k]
                yield Fit(
                    alpha=alpha,
                    coefficients=stretch.point(k, self._shape),
                    intercept=intercept if intercept.ndim else float(intercept),
                    classes=self.classes,
                    objective=float(stretch.objectives[k]),
                    gap=float(stretch.gaps[k]),
                    converged=stretch.status in CONVERGED,
                    status=stretch.status,
                    n_iter=int(stretch.n_iter[k]),
                    shortfall=stretch.shortfall,
                )

    def stretches(self, alphas: Iterable[float], start: Array | None = None) -> Iterator[Stretch]:
        """The same fits in a compact form."""
        model, scales, start = self.model, np.fromiter(alphas, float), self._unknown(start)
        options: Any = {"tol": model.tol, "max_iter": model.max_iter}
        trail = Trail(self._journal) if self._journal else None
        for stretch in trace(self._loss, self._penalty, scales, start, **options, trail=trail):
            values = stretch.values
            if self._factors is not None:
                factors = self._factors[stretch.features].reshape(-1, *[1] * (values.ndim - 2))
                values = (values * factors).astype(values.dtype)
            objectives, gaps = stretch.objectives / self._total, stretch.gaps / self._total
            yield stretch._replace(values=values, objectives=objectives, gaps=gaps)

    def _unknown(self, start: Array | None) -> Array | None:
        if start is None or start.shape != self._shape:
            return None
        if self._factors is not None:
            start = (start.T / np.where(self._factors > 0, self._factors, np.inf)).T
        # A step of zero only clears the entries that are pinned, or of a forbidden sign.
        return self._penalty.prox(start, 0) if isinstance(self._penalty, BuiltInPenalty) else start


def _column_factors(weights: Any, deviations: Any) -> Array:
    if not np.all(weights):
        raise ValueError(
            "weights contains 0, but this penalty cannot free a single feature."
            " Give weights above zero, or free a whole group."
        )
    return 1 / (weights * np.where(deviations > 0, deviations, np.inf))
