"""The route for a convolution with total variation: ADMM, in the blur's own Fourier metric.

Gradient steps crawl along the frequencies that the blur damps; one FFT solve does not.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, is_complex, norm
from fista.core.checkpoint import Checkpoint, Pace
from fista.core.gap import Bound, Certifier
from fista.core.penalty import Analysis, can
from fista.routes.admm import Admm

# A gap costs about as much as eight steps.
_FIRST_CHECK, _CHECK_GROWTH = 20, 1.3
_REPORT_EVERY = 10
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


def checkpoints(
    certifier: Certifier, x: Array, max_iter: int, every_step: bool
) -> Iterator[Checkpoint]:
    loss: Any = certifier.loss
    dtype = x.dtype
    is_moderate = 1e-9 < norm(loss.y) / math.sqrt(x.size) < 1e9
    admm = Admm(loss, certifier.penalty, x, np.float32 if is_moderate else dtype)

    def assess(x: Array, image: Any, *, thorough: bool = False) -> Bound:
        slope = admm.slope(dtype)
        slope = loss.slope(image()) if slope is None else slope
        return certifier.bound(x, image(), slope, loss.adjoint(slope), field=admm.field(dtype))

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
        if is_report and k >= check_at:
            check_at = int(_CHECK_GROWTH * k)
            is_noise = admm.x.dtype == dtype and change <= 64 * epsilon(x) * length
            pace = Pace(0.0 if is_noise else math.inf, 0.0)
        x = admm.point(dtype)
        image = cache(partial(loss.forward, x))
        yield Checkpoint(k, x, change, partial(assess, x, image), image, pace)
        if is_report and admm.x.dtype != dtype:
            if change <= _SINGLE_LIMIT * length or last_change <= change:
                admm.use_precision(dtype)
            last_change = change
