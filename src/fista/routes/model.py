"""The quadratic model on one working set, handed to the compiled loop."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon
from fista.core.checkpoint import Pace
from fista.operators.dense import DenseMatrix
from fista.operators.matrix import Design
from fista.routes.dense_restrictor import DenseRestrictor
from fista.routes.descent import LINEAR, METRIC, PROGRESS, ROWS, Goal, X, descend
from fista.routes.restriction import Restriction, Restrictor
from fista.routes.sparse_restrictor import SparseRestrictor
from fista.routes.sweep import SOLVED, Sweep, sweep


def restrictor_for(design: Design, uses: int) -> Restrictor:
    """Each working set will serve about `uses` products."""
    is_dense = isinstance(design.matrix, DenseMatrix)
    return DenseRestrictor(design) if is_dense else SparseRestrictor(design, uses)


class Model:
    def __init__(self, restriction: Restriction, compiled: Any, scales: Array, like: Array) -> None:
        self.restriction, self.compiled = restriction, compiled
        if not scales.min() > 0:  # Zero columns take long steps, straight to the penalty's minimum.
            scales = np.where(scales > 0, scales, epsilon(like) * scales.max() or 1.0)
        self._metric = scales
        self._damping = 2 * epsilon(like) * (2 + math.sqrt(scales.size))

    def begin(
        self, x: Array, gradient: Array, step: float, aims: tuple[float, float, float, int]
    ) -> None:
        """`aims` are the first four fields of a `Goal`."""
        self._goal = Goal(*aims, self._damping)
        self._work, self._state = np.zeros((ROWS, x.size)), np.zeros(1, PROGRESS)
        self._work[X], self._work[LINEAR], self._work[METRIC] = x, gradient, self._metric
        self.x, self._progress = self._work[X], self._state[0]
        self._progress["step"], self._progress["overshot"] = step, 1

    def descend(self, budget: int) -> bool:
        """Takes up to this many steps, and tells whether the goal is met."""
        hessian, prices = self.restriction.hessian, self.restriction.prices
        return descend(hessian, self.compiled, prices, self._goal, self._work, self._state, budget)

    def sweep(self, scales: Array, points: Array, steps: Array) -> None:
        """Meets the goal for each multiple of the penalty. The arguments are a `Sweep`'s."""
        rows = Sweep(scales, points, np.zeros(scales.size), steps)
        #: The scaled penalty at each of the new points.
        self.costs = rows.costs[SOLVED:]
        problem = (self.restriction.hessian, self.compiled, self.restriction.prices, self._goal)
        row = SOLVED
        while row < rows.scales.size:
            row = sweep(*problem, self._work, self._state, rows, row)

    @property
    def taken(self) -> int:
        return int(self._progress["taken"])

    @property
    def cost(self) -> float:
        """The penalty at x."""
        return float(self._progress["cost"])

    @property
    def step(self) -> float:
        return float(self._progress["step"])

    def first_pace(self) -> Pace:
        """That of the first step, the only one from a true gradient."""
        progress = self._progress
        root = math.sqrt(progress["first_step"])
        return Pace(progress["first_move"] / root, progress["first_size"] / root)
