"""The quadratic problem on one working set: compiled steps, and Newton steps where they pay."""

import math
from collections.abc import Iterator

import numpy as np

from fista.core.arrays import DOUBLE_EPSILON, Array
from fista.core.penalty import Separable
from fista.core.steps import NOISE
from fista.routes import costs
from fista.routes.descent import HX, LINEAR, METRIC, ROWS, X, descend, multiply
from fista.routes.finish import newton_point
from fista.routes.restriction import GRAM_CAP, Restriction

# A kernel hands control back about this often, so that Ctrl-C is heard.
_LONGEST_CALL = 3e7
_FINISH_CALLS = 40


class Subproblem:
    def __init__(
        self,
        restriction: Restriction,
        penalty: Separable,
        x: Array,
        gradient: Array,
        metric: Array,
        step: float,
    ) -> None:
        self._restriction, self._penalty = restriction, penalty
        self._compiled = penalty.compiled(x.size)
        self._work = np.zeros((ROWS, x.size))
        self._work[X], self._work[LINEAR], self._work[METRIC] = x, gradient, metric
        self._step_cost = restriction.product_cost + 4 * costs.GATHER * x.size + 100
        self._streak, self._overshot = 0, True
        self.x, self.step = self._work[X], step
        #: The steps taken, and the lengths of the latest move and of x in the metric.
        self.taken, self.move, self.size = 0, math.inf, 0.0

    @property
    def residual(self) -> float:
        return self.move / self.step

    def descend(self, budget: int, target: float = 0.0) -> None:
        taken, self.step, self._streak, self._overshot, self.move, self.size = descend(
            self._restriction.hessian,
            self._compiled,
            self._work,
            self.step,
            self._streak,
            self._overshot,
            self.taken == 0,
            budget,
            target,
        )
        self.taken += taken

    def _has_reached(self, target: float) -> bool:
        return self.residual <= target or self.move <= NOISE * DOUBLE_EPSILON * self.size

    def improve(
        self, rough: float, exact: float, patience: float, limit: int, stride: int
    ) -> Iterator[None]:
        """Lowers the residual to `rough`, and on to `exact` while it has cost under `patience`.

        It pauses before each run of at most `stride` steps, and ends at `limit` steps. A Newton
        step is tried whenever gradient steps have cost as much as it would, so that neither kind
        can waste more than half of the time.
        """
        spent, finish_at, delay = 0.0, 0.0, 1.0
        longest = max(int(_LONGEST_CALL / self._step_cost), 1)
        while self.taken < limit:
            target = exact if spent < patience else rough
            if self._has_reached(target):
                return
            wait = self._finish_cost() * delay
            until = min(finish_at + wait, patience) if spent < patience else finish_at + wait
            start = self.taken
            end = min(start + min(int(max(until - spent, 0) / self._step_cost) + 2, longest), limit)
            while self.taken < end and not self._has_reached(target):
                yield
                self.descend(min(end - self.taken, stride), target)
            spent += (self.taken - start) * self._step_cost
            # A gradient step must follow a Newton step, to measure it and to clean its zeros.
            is_due = spent >= finish_at + wait and self.taken + 2 <= limit
            if is_due and not self._has_reached(target):
                yield
                spent += self._finish_cost()
                delay = delay if self._finish() else 2 * delay
                finish_at = spent
                yield
                self.descend(1)

    def _finish_cost(self) -> float:
        size = int(np.count_nonzero(self.x))
        if size > GRAM_CAP // 2:
            return math.inf if size > GRAM_CAP else costs.FLOP * size**3
        entries = (self._restriction.entry_cost + 6 * costs.GATHER) * size**2
        return _FINISH_CALLS * costs.CALL + entries + costs.FLOP * size**3 / 6

    def _finish(self) -> bool:
        """One Newton step, which is kept only if it lowers the objective."""
        work, penalty, restriction = self._work, self._penalty, self._restriction
        self.taken += 1
        face = penalty.face(self.x)
        if not 0 < face.entries.size <= GRAM_CAP:
            return False
        gradient = work[LINEAR] + work[HX]
        gram = restriction.gram(face.entries)
        values = newton_point(face, gram, gradient[face.entries], restriction.precision)
        if values is None:
            return False
        x, hx = np.zeros(self.x.size), np.empty(self.x.size)
        x[face.entries] = values
        multiply(restriction.hessian, x, hx)
        before = penalty(self.x)
        rise = (x - self.x) @ (gradient + (hx - work[HX]) / 2) + penalty(x) - before
        if not rise <= NOISE * DOUBLE_EPSILON * before:
            return False
        work[X], work[HX], self._overshot = x, hx, True
        return True
