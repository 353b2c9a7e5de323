"""The route for a convolution with total variation: ADMM, in the blur's own Fourier metric.

Gradient steps crawl along the frequencies that the blur damps; one FFT solve does not.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, is_complex, norm
from fista.core.checkpoint import Checkpoint, Pace, one_effort
from fista.core.gap import Bound, Certifier
from fista.core.penalty import Analysis, can
from fista.routes.admm import Admm

# A gap costs about as much as eight steps.
_FIRST_CHECK, _CHECK_GROWTH = 20, 1.3
_REPORT_EVERY = 10
_NOISE = 64
# A step beyond 1/L is safe for the ripples, which are frequencies that a blur damps.
_POLISH_STEP, _POLISH_SHARE = 4.0, 0.1
# Polishing gains about this factor.
_NEAR = 3.0
# Single precision is twice as fast, and serves until a step moves x by less than this share.
_SINGLE_LIMIT = 1e-5


def suits(certifier: Certifier, x: Array) -> bool:
    loss: Any = certifier.loss
    return (
        certifier.has_dual
        and can(certifier.penalty, Analysis)
        and hasattr(loss, "outer_prox")
        and hasattr(loss.source, "spectrum")
        and not loss.has_intercept
        and x.ndim <= 3
        and not is_complex(x)
    )


class _Assessor:
    """Gaps from the best lower bound so far, whichever dual point gave it."""

    def __init__(self, certifier: Certifier, admm: Admm, tol: float) -> None:
        self._certifier, self._admm, self._tol = certifier, admm, tol
        self._lowest, self._last_objective = 0.0, math.inf
        # Where the data are split off, the gap waits on x's barely seen margin instead.
        self._twin_from = math.inf if admm.splits_data else 0

    def _bound(self, admm: Admm, x: Array, z: Array) -> Bound:
        loss, slope = self._certifier.loss, admm.slope(x.dtype)
        slope = loss.slope(z) if slope is None else slope
        return self._certifier.bound(x, z, slope, loss.adjoint(slope), field=admm.field(x.dtype))

    def _raise_lowest(self, bound: Bound) -> None:
        if bound.gap is not None and math.isfinite(bound.gap):
            self._lowest = max(self._lowest, bound.objective - bound.gap)

    def peek(self, x: Array, image: Callable[[], Array]) -> Bound:
        bound = self._bound(self._admm, x, image())
        gap = min(bound.gap or 0.0, bound.objective - self._lowest)
        return bound._replace(gap=max(gap, bound.allowance))

    def polished(self, x: Array) -> Array:
        """x after one proximal-gradient step, if that is better.

        ADMM leaves ripples on the flat regions, which hold most of its error. The prox irons them.
        """
        loss, penalty, admm = self._certifier.loss, self._certifier.penalty, self._admm
        z, step = loss.forward(x), _POLISH_STEP / admm.stiffest
        objective = loss.value(z) + penalty(x)
        if not math.isfinite(objective):
            return x
        v = x - step * loss.adjoint(loss.slope(z))
        error, field = penalty.prox_within(v, step, math.inf, admm.field(x.dtype))[1:]
        ironed = penalty.prox_within(v, step, _POLISH_SHARE * error, field)[0]
        return ironed if loss.value(loss.forward(ironed)) + penalty(ironed) < objective else x

    def check(self, k: int, x: Array) -> tuple[Array, Bound]:
        """Once the objective holds still, x and the dual point each get steps of their own."""
        loss = self._certifier.loss
        bound = self.peek(x, partial(loss.forward, x))
        self._raise_lowest(bound)
        wanted, gap = self._tol * bound.objective, bound.objective - self._lowest
        fall, self._last_objective = self._last_objective - bound.objective, bound.objective
        if abs(fall) <= _NEAR * wanted and wanted < gap and k >= self._twin_from:
            twin = self._admm.dual_twin()
            for _ in range(k // 2):
                twin.advance()
            point = twin.point(x.dtype)
            before = self._lowest
            self._raise_lowest(self._bound(twin, point, loss.forward(point)))
            del twin, point
            x = self.polished(x)
            bound = bound._replace(objective=loss(x) + self._certifier.penalty(x))
            self._twin_from = int(k * (1.5 if self._lowest > before else 3))
        return x, bound._replace(gap=max(bound.objective - self._lowest, bound.allowance))


def checkpoints(
    certifier: Certifier, x: Array, tol: float, max_iter: int, every_step: bool
) -> Iterator[Checkpoint]:
    loss: Any = certifier.loss
    dtype = x.dtype
    is_moderate = 1e-9 < norm(loss.y) / math.sqrt(x.size) < 1e9
    admm = Admm(loss, certifier.penalty, x, np.float32 if is_moderate else dtype)
    assessor = _Assessor(certifier, admm, tol)
    k, check_at, rebalance_at, last_change = 0, _FIRST_CHECK, 4, math.inf
    while True:
        previous = admm.x
        admm.advance()
        k += 1
        if k == rebalance_at:
            admm.rebalance()
            rebalance_at = int(1.5 * k) + 2
        is_report = k % _REPORT_EVERY == 0
        if not (every_step or is_report or k >= max_iter):
            continue
        change, length, pace = norm(admm.x - previous), norm(admm.x), None
        x = previous = admm.point(dtype)
        if k >= max_iter:
            x = assessor.polished(x)
        bound = None
        if is_report and k >= check_at and tol > 0:
            check_at = int(_CHECK_GROWTH * k)
            is_noise = admm.x.dtype == dtype and change <= _NOISE * epsilon(x) * length
            pace = Pace(0.0 if is_noise else math.inf, 0.0)
            x, bound = assessor.check(k, x)
        image = cache(partial(loss.forward, x))
        assess = cache(partial(assessor.peek, x, image)) if bound is None else bound
        yield Checkpoint(k, x, change, one_effort(assess), image, pace)
        if is_report and admm.x.dtype != dtype:
            if change <= _SINGLE_LIMIT * length or last_change <= change:
                admm.use_precision(dtype)
            last_change = change
