"""½‖x − y‖² + R(x) is one proximal map, so its inner solver and its gap are all that is needed."""

from collections.abc import Iterator
from typing import Any

from fista.core.arrays import Array, norm
from fista.core.checkpoint import Checkpoint, Pace, one_effort
from fista.core.gap import Certifier
from fista.core.penalty import InexactProx, can
from fista.losses.least_squares import LeastSquares
from fista.operators.identity import Identity

# The first round only finds the objective's size, which the tolerance is a share of.
_FIRST_SHARE = 0.1


def suits(certifier: Certifier) -> bool:
    loss = certifier.loss
    return (
        certifier.has_dual
        and can(certifier.penalty, InexactProx)
        and isinstance(loss, LeastSquares)
        and loss.is_plain
        and isinstance(loss.source, Identity)
    )


def checkpoints(certifier: Certifier, x: Array, tol: float) -> Iterator[Checkpoint]:
    loss: Any = certifier.loss
    penalty, y = certifier.penalty, loss.y
    field, k = None, 0
    tolerance = _FIRST_SHARE * min(loss.value(x) + penalty(x), loss.value(y * 0))
    while True:
        previous = x
        x, error, field = penalty.prox_within(y, 1.0, tolerance, field)
        bound = certifier.with_allowance(x, x, loss.slope(x), loss.value(x) + penalty(x), error)
        k += 1
        # An error that is not met is the rounding floor, which a move of zero stands for.
        pace = Pace(0.0 if error >= tolerance or error <= bound.allowance else bound.magnitude, 0.0)
        yield Checkpoint(k, x, norm(x - previous), one_effort(bound), x.view, pace)
        wanted = 0.95 * (tol * (bound.objective - error) - bound.allowance)
        if bound.objective < 2 * error:
            wanted = _FIRST_SHARE * error
        tolerance = max(wanted, min(bound.allowance, error) / 2)
