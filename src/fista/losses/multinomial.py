"""The softmax log-loss, for any number of classes."""

import math
from typing import Any

import numpy as np

from fista.blocks.data import as_blocks, in_memory
from fista.core.arrays import (
    DOUBLE_EPSILON,
    Array,
    device,
    epsilon,
    is_numpy,
    largest,
    namespace,
    on_host,
    total,
)
from fista.core.autodiff import detached
from fista.core.checks import as_array, is_array
from fista.losses.data_loss import EXPLICIT_GRAM_LIMIT
from fista.losses.entropy import entropy_term
from fista.losses.pointwise import PointwiseLoss
from fista.operators.matrix import Matrix

_MAX_INTERCEPT_STEPS = 100
# In double precision, smaller eigenvalues than this share of the largest count as zero.
_CUTOFF = 1e-13


class Multinomial(PointwiseLoss):
    """Σ wᵢ(log Σₖ exp(zᵢₖ) − z_{i,yᵢ}) with z = Ax + offset + b.

    y holds one label for each sample. x has a column for each of `classes`, the sorted labels, and
    the intercepts sum to zero.

    >>> Multinomial([[1.0], [2.0], [3.0]], ["b", "a", "c"]).classes
    array(['a', 'b', 'c'], dtype='<U1')
    """

    def __init__(
        self,
        A: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        offset: Any = None,
        intercept: bool = False,
    ) -> None:
        y = in_memory(y)
        labels = on_host(y) if is_array(y) else np.asarray(y)
        if labels.ndim != 1 or (labels != labels).any():
            raise ValueError("y must be a vector with one label for each sample, and no NaN.")
        self.classes, numbered = np.unique(labels, return_inverse=True)
        if self.classes.size < 2:
            raise ValueError("y has fewer than two classes. Give samples of at least two.")
        if sample_weight is not None and as_array("sample_weight", sample_weight).ndim > 1:
            raise ValueError("sample_weight has two dimensions. Give one value per sample.")
        indicators = numbered[:, None] == np.arange(self.classes.size)
        home = y if is_array(y) and not is_numpy(y) else A
        if is_array(home) and not is_numpy(home) and as_blocks(home) is None:
            indicators = namespace(home).asarray(indicators, device=device(home))
        super().__init__(
            A, indicators, sample_weight=sample_weight, offset=offset, intercept=intercept
        )

    def _attach(self) -> None:
        super()._attach()
        if isinstance(self.operator, Matrix):
            self.gram_limit, self.has_explicit_gram = EXPLICIT_GRAM_LIMIT, True

    def _log_shares(self, u: Array) -> Array:
        # Leaving out the largest term keeps the digits of a share near 1.
        xp = namespace(u)
        if xp is np:
            shifted = u - u.max(axis=1, keepdims=True)
            others = np.exp(shifted)
            others[np.arange(len(u)), shifted.argmax(axis=1)] = 0
            return shifted - np.log1p(others.sum(axis=1, keepdims=True))
        shifted = u - detached(xp.max(u, axis=1, keepdims=True))
        is_top = xp.argmax(u, axis=1, keepdims=True) == xp.arange(u.shape[1], device=device(u))
        others = xp.where(is_top, xp.expm1(shifted), xp.exp(shifted))
        return shifted - xp.log1p(xp.sum(others, axis=1, keepdims=True))

    def _values(self, u: Array) -> Array:
        return -self.y * self._log_shares(u)

    def _slopes(self, u: Array) -> Array:
        return self._slopes_from(self._log_shares(u))

    def _slopes_from(self, logs: Array) -> Array:
        xp = namespace(logs)
        return xp.where(self.y > 0, xp.expm1(logs), xp.exp(logs))

    def _curvatures(self, u: Array) -> Array:
        """The shares p. A sample's Hessian is diag(p) − ppᵀ."""
        return namespace(u).exp(self._log_shares(u))

    def _mismatches(self, u: Array, s: Array) -> Array:
        return entropy_term(self.y + s, self._log_shares(u), scale=self.y)

    def _bend(self, shares: Array, direction: Array) -> Array:
        mean = namespace(shares).sum(shares * direction, axis=1, keepdims=True)
        return self._weigh(shares * (direction - mean))

    def _intercept_inverse(self, shares: Array) -> Array:
        """The inverse of the intercepts' Hessian, among the intercepts that sum to zero."""
        xp = namespace(shares)
        hessian = -_widened(self._weigh(shares)).T @ shares
        identity = xp.eye(self.classes.size, dtype=hessian.dtype, device=device(hessian))
        # The diagonal comes from the rest alone, made symmetric. Otherwise rounding would lend
        # curvature to a shift of all the intercepts, and Newton's step would run off along it.
        hessian = (hessian + hessian.T) * (1 - identity) / 2
        hessian = detached(hessian - identity * xp.sum(hessian, axis=1))
        if xp is np:
            return np.linalg.pinv(hessian, _CUTOFF, hermitian=True)
        return xp.linalg.pinv(hessian, rtol=_CUTOFF * epsilon(hessian) / DOUBLE_EPSILON)

    def _hessians(self, u: Array) -> Array:
        return self._curvatures(u)

    def _newton_step(self, theta: Array, shares: Array) -> Array:
        xp = namespace(theta)
        step = self._intercept_inverse(shares) @ xp.sum(_widened(theta), axis=0)
        return xp.astype(step, theta.dtype)

    def _balance(self, theta: Array, shares: Array) -> Array:
        if not self.has_intercept:
            return theta
        return theta - self._bend(shares, self._newton_step(theta, shares))

    def curve(self, z: Array, direction: Array) -> Array:
        shares = self.curvatures(z)
        return self._balance(self._bend(shares, direction), shares)

    def _solve_intercept(self, u: Array) -> Array:
        """Newton's method, with a step that is halved until the loss falls."""
        xp = namespace(u)
        counts = xp.sum(self._weigh(self.y), axis=0)
        if xp.any(counts == 0):
            raise ValueError("A class has no weight, so its intercept is infinite. Drop it.")
        b = xp.log(counts) - xp.mean(u, axis=0)
        value = total(self._weigh(self._values(u + b)))
        for _ in range(_MAX_INTERCEPT_STEPS):
            logs = self._log_shares(u + b)
            move = self._newton_step(self._weigh(self._slopes_from(logs)), xp.exp(logs))
            if not largest(xp.abs(move)) > math.sqrt(epsilon(u)) / 16:
                b = b - move
                break
            for _ in range(_MAX_INTERCEPT_STEPS):
                trial = total(self._weigh(self._values(u + b - move)))
                if trial <= value * (1 + 8 * epsilon(u)):
                    break
                move = move / 2
            b, value = b - move, trial
        return b - xp.mean(b)

    def intercept(self, x: Array, z: Array) -> Array:
        best = super().intercept(x, z)
        return best - namespace(best).mean(best)

    def design(self, z: Array) -> None:
        return None

    def gram(self, z: Array, columns: Array) -> Array:
        if not isinstance(self.operator, Matrix):
            return super().gram(z, columns)
        features, classes = np.divmod(columns, self.classes.size)
        shares, block = self.curvatures(z), self.operator.dense_columns(features)
        spread = block * shares[:, classes]
        weighted = spread if self.weights is None else spread * self.weights[:, :1]
        # Within a class the curvature is p(1 − p), and p − p² would lose it where p is near 1.
        rests = -np.expm1(self._log_shares(self._predict(z)[0]))[:, classes]
        gram, own = -weighted.T @ spread, weighted * rests
        for members in map(np.flatnonzero, classes == np.unique(classes)[:, None]):
            gram[np.ix_(members, members)] = own[:, members].T @ block[:, members]
        if self.has_intercept:
            coupling = -weighted.T @ shares
            coupling[np.arange(columns.size), classes] = own.sum(axis=0)
            gram -= coupling @ self._intercept_inverse(shares) @ coupling.T
        return gram


def _widened(values: Array) -> Array:
    return values.astype(np.float64, copy=False) if is_numpy(values) else values
