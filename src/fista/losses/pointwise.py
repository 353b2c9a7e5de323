"""Data losses that are not quadratic, each given by one sample's f(u, y) and its derivatives."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, inner, is_complex, largest, namespace, total
from fista.core.autodiff import detached, is_tracked, variation
from fista.losses.data_loss import DataLoss
from fista.operators.matrix import Design

_MAX_INTERCEPT_STEPS = 200


class PointwiseLoss(DataLoss):
    """u stands for z + offset + b, and s for a slope of f."""

    #: The last z with its u and b, since an intercept costs a small solve.
    _latest: tuple[Array, Array, Array] | None = None
    #: The last z with its value, which the line search, the next round and the gap all want.
    _latest_value: tuple[Array, float] | None = None
    #: A change of u over which the curvature changes markedly.
    _intercept_unit: Any = 1.0

    @abstractmethod
    def _values(self, u: Array) -> Array: ...

    @abstractmethod
    def _slopes(self, u: Array) -> Array: ...

    @abstractmethod
    def _curvatures(self, u: Array) -> Array: ...

    @abstractmethod
    def _mismatches(self, u: Array, s: Array) -> Array:
        """f(u) + f*(s) − su, which is infinite outside the domain of f*."""

    def _intercept_bracket(self, u: Array) -> tuple[Array, Array]:
        """Two intercepts between which the best one lies."""
        raise NotImplementedError

    def _check_target(self) -> None:
        if is_complex(self.y):
            raise TypeError(f"{type(self).__name__} needs real data, but A or y is complex.")

    def _predict(self, z: Array) -> tuple[Array, Array]:
        latest = self._latest
        if latest is not None and latest[0] is z:
            return latest[1:]
        u = z if self.offset is None else z + self.offset
        if not self.has_intercept:
            return u, None
        with np.errstate(all="ignore"):
            b = self._solve_intercept(u)
            if not isinstance(u, np.ndarray):
                # The search's own derivative is not the intercept's. A Newton step's is.
                b = detached(b)
                if is_tracked(slopes := self._weigh(self._slopes(u + b))):
                    b = b - self._newton_step(variation(slopes), detached(self._hessians(u + b)))
        self._latest = latest = (z, u + b, b)
        return latest[1:]

    def _best_intercept(self, z: Array) -> Array:
        return self._predict(z)[1]

    def _solve_intercept(self, u: Array) -> Array:
        """Newton's method on the sum of the slopes, which falls back on halving its bracket."""
        xp = namespace(u)
        low, high = self._intercept_bracket(u)
        b = (low + high) / 2
        # NumPy's functions cost more on one number than the sums do on a hundred.
        where, every = (_either, bool) if isinstance(b, np.generic) else (xp.where, xp.all)
        spread, precision = high - low, epsilon(u)
        last, enough = spread, math.sqrt(precision) / 16 * self._intercept_unit
        for _ in range(_MAX_INTERCEPT_STEPS):
            moved = u + b
            slope, curvature = self._sum(self._slopes(moved)), self._sum(self._curvatures(moved))
            low, high = where(slope < 0, b, low), where(slope < 0, high, b)
            newton = where(slope == 0, b, b - slope / curvature)
            is_good = (low <= newton) & (newton <= high) & (abs(newton - b) <= last / 2)
            following = where(is_good, newton, (low + high) / 2)
            last, b = abs(following - b), following
            # A Newton step this short leaves an error of about its square.
            is_exact = is_good & (last <= enough)
            if every(is_exact | (last <= precision * (abs(b) + precision * spread))):
                break
        return b

    def _sum(self, values: Array) -> Array:
        xp = namespace(values)
        return (np.add.reduce if xp is np else xp.sum)(self._weigh(values), axis=self._axis)

    def _weigh(self, values: Array) -> Array:
        if self.weights is None:
            return values
        # A sample that is left out may have an infinite value.
        xp, counts = namespace(values), self.weights > 0
        if xp is not np:  # A weight of zero still has a derivative.
            counts = counts | xp.isfinite(values)
        return xp.where(counts, values, self.weights) * self.weights

    def _hessians(self, u: Array) -> Array:
        """What `_newton_step` and `_balance` need to know of each sample's curvature."""
        return self._weigh(self._curvatures(u))

    def _newton_step(self, theta: Array, curvatures: Array) -> Array:
        """How far the intercept must fall for these slopes to sum to zero."""
        xp, axis = namespace(theta), self._axis
        weight = xp.sum(curvatures, axis=axis)
        return xp.sum(theta, axis=axis) / xp.where(weight > 0, weight, xp.ones_like(weight))

    def _balance(self, theta: Array, curvatures: Array) -> Array:
        """θ after a Newton step in the intercept, so that it sums to zero."""
        if not self.has_intercept:
            return theta
        return theta - curvatures * self._newton_step(theta, curvatures)

    def value(self, z: Array) -> float:
        if (known := self._latest_value) is not None and known[0] is z:
            return known[1]
        with np.errstate(all="ignore"):
            value = total(self._weigh(self._values(self._predict(z)[0])))
        if isinstance(z, np.ndarray):
            self._latest_value = z, value
        return value

    def slope(self, z: Array) -> Array:
        u = self._predict(z)[0]
        with np.errstate(all="ignore"):
            theta = self._weigh(self._slopes(u))
            return self._balance(theta, self.curvatures(z)) if self.has_intercept else theta

    def curvatures(self, z: Array) -> Array:
        """Each sample's weighted f″."""
        with np.errstate(all="ignore"):
            return self._hessians(self._predict(z)[0])

    def curve(self, z: Array, direction: Array) -> Array:
        curvatures = self.curvatures(z)
        return self._balance(curvatures * direction, curvatures)

    def _unweigh(self, theta: Array) -> Array:
        return theta if self.weights is None else theta * self._inverse_weights

    def mismatch(self, z: Array, theta: Array) -> float:
        with np.errstate(all="ignore"):
            terms = self._mismatches(self._predict(z)[0], self._unweigh(theta))
            mismatch = total(self._weigh(terms))
        if self.has_intercept:
            xp = namespace(theta)
            excess = largest(xp.abs(xp.sum(theta, axis=self._axis)))
            if excess > 64 * epsilon(theta) * total(xp.abs(theta)):
                return math.inf
        return max(mismatch, 0.0) if not math.isnan(mismatch) else math.inf

    def _safe_curvatures(self, u: Array) -> Any:
        """Curvatures with which a Newton step would seldom overshoot."""
        return self.typical_curvature

    def model_curvatures(self, z: Array, floor: float) -> Array:
        """`curvatures`, each raised to this share of a safe one, so that a model has a minimum."""
        u = self._predict(z)[0]
        with np.errstate(all="ignore"):
            return self._weigh(np.maximum(self._curvatures(u), floor * self._safe_curvatures(u)))

    def design(self, z: Array) -> Design | None:
        design = super().design(z)
        return design and Design(design.matrix, self.curvatures(z), design.centred)

    def magnitude(self, x: Array, z: Array, terms: float | None = None) -> float:
        """The size of u, in units in which the loss has curvature 1."""
        u = self._predict(z)[0]
        plain = self._squared_terms(x, z, terms) + self._squared_length(u)
        return math.sqrt(plain * self.typical_curvature) + math.sqrt(2 * self.value(z))

    def slope_norm(self, theta: Array) -> float:
        return math.sqrt(inner(self._unweigh(theta), theta) / self.typical_curvature)


def _either(condition: Any, chosen: Any, other: Any) -> Any:
    return chosen if condition else other
