"""The softmax log-loss, for any number of classes."""

from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, is_numpy
from fista.core.checks import as_array
from fista.losses.data_loss import EXPLICIT_GRAM_LIMIT
from fista.losses.pointwise import PointwiseLoss, entropy_term
from fista.operators.matrix import Matrix

_MAX_INTERCEPT_STEPS = 100


class Multinomial(PointwiseLoss):
    """Σ wᵢ(log Σₖ exp(zᵢₖ) − z_{i,yᵢ}) with z = Ax + offset + b, for NumPy and SciPy data.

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
        labels = np.asarray(y)
        if labels.ndim != 1 or (labels != labels).any():
            raise ValueError("y must be a vector with one label for each sample, and no NaN.")
        self.classes, numbered = np.unique(labels, return_inverse=True)
        if self.classes.size < 2:
            raise ValueError("y has fewer than two classes. Give samples of at least two.")
        if sample_weight is not None and as_array("sample_weight", sample_weight).ndim > 1:
            raise ValueError("sample_weight has two dimensions. Give one value per sample.")
        indicators = numbered[:, None] == np.arange(self.classes.size)
        super().__init__(
            A, indicators, sample_weight=sample_weight, offset=offset, intercept=intercept
        )
        if isinstance(self.operator, Matrix):
            self.gram_limit, self.has_explicit_gram = EXPLICIT_GRAM_LIMIT, True

    def _check_target(self) -> None:
        super()._check_target()
        if not is_numpy(self.y):
            raise TypeError("Multinomial needs NumPy or SciPy data. Convert A.")

    def _log_shares(self, u: Array) -> Array:
        shifted = u - u.max(axis=1, keepdims=True)
        # Leaving out the largest term keeps the digits of a share near 1.
        others = np.exp(shifted)
        others[np.arange(len(u)), shifted.argmax(axis=1)] = 0
        return shifted - np.log1p(others.sum(axis=1, keepdims=True))

    def _values(self, u: Array) -> Array:
        return -self.y * self._log_shares(u)

    def _slopes(self, u: Array) -> Array:
        logs = self._log_shares(u)
        return np.where(self.y > 0, np.expm1(logs), np.exp(logs))

    def _curvatures(self, u: Array) -> Array:
        """The shares p. A sample's Hessian is diag(p) − ppᵀ."""
        return np.exp(self._log_shares(u))

    def _mismatches(self, u: Array, s: Array) -> Array:
        return entropy_term(self.y + s, self._log_shares(u), scale=self.y)

    def _bend(self, shares: Array, direction: Array) -> Array:
        return self._weigh(shares * (direction - (shares * direction).sum(axis=1, keepdims=True)))

    def _intercept_inverse(self, shares: Array) -> Array:
        """The inverse of the intercepts' Hessian, among the intercepts that sum to zero."""
        weighted = self._weigh(shares).astype(np.float64)
        hessian = -weighted.T @ shares
        hessian -= np.diag(hessian.sum(axis=1))
        return np.linalg.pinv(hessian, 1e-13, hermitian=True)

    def _balance(self, theta: Array, shares: Array) -> Array:
        if not self.has_intercept:
            return theta
        shift = self._intercept_inverse(shares) @ theta.sum(axis=0, dtype=np.float64)
        return theta - self._bend(shares, shift.astype(theta.dtype))

    def curvatures(self, z: Array) -> Array:
        return self._curvatures(self._predict(z)[0])

    def curve(self, z: Array, direction: Array) -> Array:
        shares = self.curvatures(z)
        return self._balance(self._bend(shares, direction), shares)

    def _solve_intercept(self, u: Array) -> Array:
        """Newton's method, with a step that is halved until the loss falls."""
        counts = self._weigh(self.y).sum(axis=0)
        if not counts.all():
            raise ValueError("A class has no weight, so its intercept is infinite. Drop it.")
        b = np.log(counts) - u.mean(axis=0)
        value = self._weigh(self._values(u + b)).sum()
        for _ in range(_MAX_INTERCEPT_STEPS):
            shares, slope = self._curvatures(u + b), self._weigh(self._slopes(u + b)).sum(axis=0)
            move = (self._intercept_inverse(shares) @ slope).astype(u.dtype)
            if not np.abs(move).max() > np.sqrt(epsilon(u)) / 16:
                b = b - move
                break
            for _ in range(_MAX_INTERCEPT_STEPS):
                trial = self._weigh(self._values(u + b - move)).sum()
                if trial <= value * (1 + 8 * epsilon(u)):
                    break
                move /= 2
            b, value = b - move, trial
        return b - b.mean()

    def intercept(self, x: Array, z: Array) -> Array:
        best = super().intercept(x, z)
        return best - best.mean()

    def design(self, z: Array) -> None:
        return None

    def gram(self, z: Array, columns: Array) -> Array:
        if not isinstance(self.operator, Matrix):
            return super().gram(z, columns)
        features, classes = np.divmod(columns, self.classes.size)
        shares, block = self.curvatures(z), self.operator.dense_columns(features)
        spread = block * shares[:, classes]
        weighted = spread if self.weights is None else spread * self.weights[:, :1]
        gram = (weighted.T @ block) * (classes == classes[:, None]) - weighted.T @ spread
        if self.has_intercept:
            coupling = -weighted.T @ shares
            coupling[np.arange(columns.size), classes] += weighted.sum(axis=0)
            gram -= coupling @ self._intercept_inverse(shares) @ coupling.T
        return gram
