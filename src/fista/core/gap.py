"""The duality gap: a true upper bound on objective − minimum.

For any θ, the gap is the sum of two terms that are never negative, f(z) + f*(θ) − ⟨θ, z⟩ and
R(x) + R*(−Aᵀθ) + ⟨Aᵀθ, x⟩. θ is a slope of f, scaled or moved until both are finite. For a norm,
R* is zero within the dual ball. Neither f nor R may ever be negative.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fista.core.analysis_gap import analysis_points
from fista.core.arrays import Array, epsilon, inner, is_numpy, namespace, norm, size
from fista.core.loss import Loss
from fista.core.one_sided import OneSidedProjection
from fista.core.penalty import (
    Analysis,
    HasConjugate,
    HasFreeEntries,
    HasOpenSides,
    Norm,
    Penalty,
    Separable,
    can,
)
from fista.core.projection import DualProjection, Projected
from fista.core.subgradient_gap import DualPoint, OpenSides, Subgradients

# Rounding errors are bounded by this multiple of their typical size.
_SAFETY = 4.0
# Beyond this many unknowns, a sharper gap is not worth a decomposition of the Gram matrix.
_SMALL = 512


class Bound(NamedTuple):
    objective: float
    gap: float | None
    #: The part of the gap that is there for rounding.
    allowance: float
    #: See `Loss.magnitude`.
    magnitude: float
    #: The part of the gap that nearly dependent columns add. Further steps cannot remove it.
    blur: float = 0.0


class Certifier:
    """Bounds the error of the points of one problem."""

    def __init__(self, loss: Loss, penalty: Penalty, like: Array) -> None:
        self.loss = loss
        self.penalty: Any = penalty
        self.epsilon = epsilon(like)
        self._is_norm, self._has_conjugate = can(penalty, Norm), can(penalty, HasConjugate)
        scales = (self._is_norm or self._has_conjugate) and getattr(penalty, "has_gap", True)
        self._is_analysis = not scales and can(penalty, Analysis) and penalty.weight > 0
        self.has_dual = loss.has_dual and (scales or self._is_analysis)
        self._projection = self._everything = None
        limit = loss.gram_limit if is_numpy(like) and not self._is_analysis else 0
        if size(like) <= limit:
            self._everything = DualProjection(loss, np.arange(size(like)))
        if self.has_dual and can(penalty, HasFreeEntries):
            free = penalty.free_entries(tuple(like.shape))
            if free.size > limit:
                self.has_dual = False
            elif free.size:
                self._projection = DualProjection(loss, free)
        self._mover: Subgradients | OpenSides | None = None
        self._reserve: Subgradients | None = None
        if loss.has_dual and not (scales and self._is_norm):
            self._prepare_movers(like, is_small=size(like) <= limit)
        one_sided = None if self.has_dual else getattr(penalty, "one_sided_entries", None)
        if loss.has_dual and one_sided is not None and one_sided.size <= limit:
            self.has_dual, self._projection = True, OneSidedProjection(loss, one_sided)
        #: Whether the gap is only the square of x's error.
        self.is_second_order = isinstance(self._mover, Subgradients)

    def _prepare_movers(self, like: Array, *, is_small: bool) -> None:
        loss, penalty = self.loss, self.penalty
        # With a dual, a separable penalty takes a route that knows scaled dual points only.
        if not getattr(penalty, "is_exact", False) or can(penalty, Separable):
            return
        subgradients = Subgradients(loss, penalty, like) if is_small else None
        if self.has_dual:
            self._reserve = subgradients
            return
        sides = OpenSides(loss, penalty, like) if can(penalty, HasOpenSides) else None
        movers = (subgradients, sides) if size(like) <= _SMALL else (sides, subgradients)
        self._mover = next((mover for mover in movers if mover and mover.works), None)
        self.has_dual = self._mover is not None

    def bound(
        self,
        x: Array,
        z: Any,
        slope: Any,
        gradient: Array,
        *,
        thorough: bool = False,
        terms: float | None = None,
        field: Array | None = None,
    ) -> Bound:
        """`slope` is ∇f at any point, and `gradient` is its adjoint. `field` is an inexact prox's.

        `thorough` also tries the dual point of the unpenalised problem, which is the better one
        where the weights are too small to tell from the rounding error of the gradient.
        """
        cost = self.penalty(x)
        objective = self.loss.value(z) + cost
        gap, blur = None, 0.0
        if self.has_dual:
            gap = sharp = objective  # From θ = 0, as no loss with a dual is ever negative.
            points = self._dual_points(x, z, slope, gradient, thorough, field)
            for theta, scale, pairing, leak in points if math.isfinite(objective) else ():
                scale = min(scale, self.loss.dual_scale(theta))
                own = self.loss.mismatch(z, theta * scale) + max(cost + scale * pairing, 0)
                # A gap is half a squared distance between slopes, to which the leak adds.
                leaked = own + leak * (math.sqrt(2 * abs(own)) + leak / 2) if leak else own
                gap, sharp = min(gap, leaked), min(sharp, own)
            blur = gap - sharp if math.isfinite(objective) else 0.0
        bound = self.with_allowance(x, z, slope, objective, gap, terms)
        bound = bound._replace(blur=blur) if blur else bound
        if self._is_norm or self._is_analysis or bound.gap is None or bound.gap == math.inf:
            return bound
        # R* cancels most of ⟨Aᵀθ, x⟩, which may be far larger than the objective.
        xp = namespace(x)
        cancelled = _SAFETY * self.epsilon * inner(xp.abs(gradient), xp.abs(x))
        return bound._replace(gap=bound.gap + cancelled, allowance=bound.allowance + cancelled)

    def _dual_points(
        self, x: Array, z: Any, slope: Any, gradient: Array, thorough: bool, field: Array | None
    ) -> Iterator[DualPoint]:
        if self._is_analysis:
            for found in analysis_points(self.loss, self.penalty, x, z, slope, gradient, field):
                yield DualPoint(*found)
            return
        if self._mover:
            yield from self._mover(x, z, slope, gradient)
            return
        if thorough and self._reserve:  # A far bound multiplies the gradient's rounding error.
            yield from self._reserve(x, z, slope, gradient)
        projections = [self._projection]
        if thorough and self._everything:
            projections.append(self._everything)
        for projection in projections:
            point = projection(z, slope, gradient) if projection else Projected(slope, gradient)
            if point is not None:
                theta, image, leak = point
                pairing = inner(image, x)
                if self._is_norm:
                    scale = 1 / max(self.penalty.dual_norm(-image), 1.0)
                    yield DualPoint(theta, scale, pairing, leak)
                if self._has_conjugate:
                    # R* is convex and R*(0) ≤ 0, so a smaller factor costs at most its share.
                    scale, value = self.penalty.conjugate(-image)
                    yield DualPoint(theta, scale, pairing + (value / scale if scale else 0.0), leak)

    def with_allowance(
        self,
        x: Array,
        z: Any,
        slope: Any,
        objective: float,
        gap: float | None,
        terms: float | None = None,
    ) -> Bound:
        """The bound that a computed gap gives, once rounding is allowed for."""
        magnitude = self.loss.magnitude(x, z, terms)
        if gap is None or not math.isfinite(objective):
            return Bound(objective, None if gap is None else math.inf, 0.0, magnitude)
        allowance = self.allowance(objective, magnitude, self.loss.slope_norm(slope))
        allowance += self.loss.intercept_rounding(x)
        if is_numpy(x) and hasattr(self.penalty, "_roughness"):
            allowance += _SAFETY / 2 * self.epsilon * self.penalty._roughness(x)
        if self._is_analysis:  # Rounding roughens the flat parts of x, which R feels in full.
            roughness = _SAFETY / 2 * self.epsilon * math.sqrt(size(x)) * norm(x)
            allowance += self.penalty.weight * sum(self.penalty.scales(x.ndim)) * roughness
        return Bound(objective, gap + allowance, allowance, magnitude)

    def allowance(self, objective: float, magnitude: float, slope_norm: float) -> float:
        """What rounding may hide of a gap."""
        error = _SAFETY * self.epsilon
        noise = error * magnitude
        return error * objective + noise * (slope_norm + noise)
