"""A penalised least-squares problem, and the one gap by which every answer to it is judged."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from benchmarks.norms import L1, Norm, Vector

TARGET_GAP = 1e-8


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise ½‖Ax − y‖² + weight·norm(x), for a dense or sparse A."""

    A: Any
    y: Vector
    weight: float
    norm: Norm

    @classmethod
    def lasso(cls, A: Any, y: Vector, *, ratio: float) -> Self:
        """The lasso at `ratio` times the least weight that makes the answer zero."""
        return cls(A, y, ratio * L1().dual(A.T @ y), L1())

    @cached_property
    def row_major(self) -> Any:
        return self.A.tocsr() if sparse.issparse(self.A) else np.ascontiguousarray(self.A)

    @cached_property
    def column_major(self) -> Any:
        return self.A.tocsc() if sparse.issparse(self.A) else np.asfortranarray(self.A)

    def relative_gap(self, x: Vector) -> float:
        """An upper bound on (objective − minimum)/objective, from x alone."""
        if not np.isfinite(x).all():
            return math.inf
        residual = self.y - self.A @ x
        squared, overlap = residual @ residual, residual @ self.y
        objective = squared / 2 + self.weight * self.norm(x)
        if objective == 0:
            return 0.0
        # The dual point is the best multiple of the residual that is feasible.
        correlation = self.norm.dual(self.A.T @ residual)
        limit = self.weight / correlation if correlation > 0 else math.inf
        scale = np.clip(overlap / squared, -limit, limit) if squared > 0 else 0.0
        dual_objective = scale * overlap - scale**2 * squared / 2
        return float((objective - dual_objective) / objective)
