"""The problems, each with the gap that judges every answer. They use NumPy and SciPy alone."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse, special

from benchmarks.norms import Vector

TARGET_GAP = 1e-6
POINTS = 100
LAST_RATIO = 1e-2
FOLDS = 5
# How far a reported held-out error may be from that of the judged path.
_ERROR_AGREEMENT = 1e-2


@dataclass(frozen=True, eq=False)
class Case:
    """A mean loss, plus `ratio` times the least multiple of the penalty that selects nothing."""

    X: Any
    y: Vector
    ratio: float = LAST_RATIO

    def __post_init__(self) -> None:
        # Off every solver's clock.
        object.__setattr__(self, "alpha", self.ratio * self._alpha_max())

    def _alpha_max(self) -> float:
        return float(np.abs(self.X.T @ self.y).max() / len(self.y))

    def by_rows(self) -> Self:
        X = self.X
        return replace(self, X=X.tocsr() if sparse.issparse(X) else np.ascontiguousarray(X))

    def by_columns(self) -> Self:
        X = self.X
        return replace(self, X=X.tocsc() if sparse.issparse(X) else np.asfortranarray(X))

    def miniature(self) -> Self:
        """A quick case of the same types, on which a solver can import and compile."""
        columns = np.sort(
            np.argsort(-np.abs(self.X.T @ self.y).reshape(self.X.shape[1], -1)[:, 0])[:10]
        )
        return replace(self, X=self.X[:, columns], ratio=0.5).by_columns()

    def error(self, answer: Any) -> float:
        """The relative gap; infinite for no answer, or one that is not finite."""
        gap = math.nan if answer is None else self._gap(answer)
        return math.inf if math.isnan(gap) else gap

    def _gap(self, answer: Any) -> float:
        raise NotImplementedError


class LassoPath(Case):
    """An answer has a column for each alpha, and its worst column counts."""

    intercept = False

    @property
    def alphas(self) -> Vector:
        return self.alpha * np.geomspace(1 / self.ratio, 1, POINTS)

    def _gap(self, answer: Any) -> float:
        return _lasso_gap(self.X, self.y, answer, self.alphas, intercept=False)


class Validation(NamedTuple):
    #: The held-out mean squared error, by alpha and fold.
    errors: Vector
    #: The fit to all the rows, at the alpha of the least mean error.
    coefficients: Vector
    #: Each fold's path.
    paths: Iterable[Any]

    def __reduce__(self) -> Any:
        # Dense paths would clog the pipe between processes.
        return Validation, (*self[:2], [sparse.csc_matrix(path) for path in self.paths])


class LassoValidation(LassoPath):
    """With an intercept. The judge takes the best one for each answer."""

    intercept = True

    def _alpha_max(self) -> float:
        return float(np.abs(self.X.T @ (self.y - self.y.mean())).max() / len(self.y))

    @property
    def folds(self) -> list[tuple[Any, Any]]:
        fold = np.arange(len(self.y)) % FOLDS
        return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(FOLDS)]

    def held_out_errors(self, path: Any, train: Any, test: Any) -> Vector:
        residuals = self.y[:, None] - _dense(self.X @ path)
        return np.square(residuals[test] - residuals[train].mean(axis=0)).mean(axis=0)

    def _gap(self, answer: Validation) -> float:
        X, y, alphas = self.X, self.y, self.alphas
        chosen = alphas[[answer.errors.mean(axis=1).argmin()]]
        gaps = [_lasso_gap(X, y, answer.coefficients[:, None], chosen, intercept=True)]
        for (train, test), path, errors in zip(
            self.folds, answer.paths, answer.errors.T, strict=True
        ):
            gaps.append(_lasso_gap(X[train], y[train], path, alphas, intercept=True))
            if not np.allclose(
                errors, self.held_out_errors(path, train, test), _ERROR_AGREEMENT, 0
            ):
                return math.inf
        return float(np.max(gaps))


class Logistic(Case):
    """For y of ±1."""

    def _alpha_max(self) -> float:
        return super()._alpha_max() / 2

    def _gap(self, answer: Vector) -> float:
        weight, margins = self.alpha * len(self.y), self.y * (self.X @ answer)
        objective = weight * np.abs(answer).sum() - special.log_expit(margins).sum()
        doubts = special.expit(-margins)
        doubts /= max(np.abs(self.X.T @ (self.y * doubts)).max() / weight, 1)
        return float(1 - (special.entr(doubts) + special.entr(1 - doubts)).sum() / objective)


class ElasticNet(Case):
    l1_ratio = 0.5

    def _alpha_max(self) -> float:
        return super()._alpha_max() / self.l1_ratio

    def _gap(self, answer: Vector) -> float:
        l1, l2 = self.alpha * len(self.y) * np.array([self.l1_ratio, 1 - self.l1_ratio])
        residual = self.y - self.X @ answer
        squared = residual @ residual
        objective = squared / 2 + l1 * np.abs(answer).sum() + l2 * (answer @ answer) / 2
        # The penalty's conjugate is finite, so the residual is feasible as it is.
        excess = np.maximum(np.abs(self.X.T @ residual) - l1, 0)
        return float(1 - (residual @ self.y - squared / 2 - excess @ excess / (2 * l2)) / objective)


class _SumOfLengths(Case):
    def _lengths(self, w: Vector) -> Vector:
        raise NotImplementedError

    def _alpha_max(self) -> float:
        return float(self._lengths(self.X.T @ self.y).max() / len(self.y))

    def _gap(self, answer: Vector) -> float:
        residual = self.y - self.X @ answer
        norm, dual = self._lengths(answer).sum(), self._lengths(self.X.T @ residual).max()
        squared, overlap = np.vdot(residual, residual), np.vdot(residual, self.y)
        return _norm_gap(squared, overlap, norm, dual, self.alpha * len(self.y))


class GroupLasso(_SumOfLengths):
    """The groups are runs of five columns, and the last takes what is left."""

    size = 5

    @property
    def sizes(self) -> list[int]:
        whole, rest = divmod(self.X.shape[1], self.size)
        return [self.size] * whole + [rest] * bool(rest)

    def _lengths(self, w: Vector) -> Vector:
        return np.sqrt(np.add.reduceat(w * w, np.arange(0, w.size, self.size)))


class MultiTaskLasso(_SumOfLengths):
    """y has a column for each task, and an answer has a row for each feature."""

    def _lengths(self, w: Vector) -> Vector:
        return np.linalg.norm(w, axis=1)


def _lasso_gap(X: Any, y: Vector, path: Any, alphas: Vector, *, intercept: bool) -> float:
    if path.shape[1] != alphas.size:
        return math.inf
    residuals = y[:, None] - _dense(X @ path)
    if intercept:
        residuals -= residuals.mean(axis=0)
    norms, duals = np.ravel(abs(path).sum(axis=0)), np.abs(X.T @ residuals).max(axis=0)
    return _norm_gap(np.square(residuals).sum(axis=0), y @ residuals, norms, duals, alphas * y.size)


def _norm_gap(squared: Any, overlap: Any, norm: Any, dual_norm: Any, weight: Any) -> float:
    """The worst relative gap, from the best multiple of each residual that is feasible."""
    scale = np.clip(overlap / squared, -weight / dual_norm, weight / dual_norm)
    return float(
        np.max(1 - (scale * overlap - scale**2 * squared / 2) / (squared / 2 + weight * norm))
    )


def _dense(matrix: Any) -> Vector:
    return matrix.toarray() if sparse.issparse(matrix) else matrix
