"""How the step γ follows the local curvature. The compiled loop shares these rules.

With γ·curvature ≤ 1 along each move, Φ(xₖ) + ‖xₖ − xₖ₋₁‖²/2γ does not rise for any momentum up
to 1, so a step may be far longer than 1/L where the iterates allow it.
"""

import math

from fista.core.jit import jitable

# A move below this many rounding errors of x says nothing about the curvature.
NOISE = 16.0
# Lets a step of exactly 1/L pass, though L is known to a few digits only.
_LENIENCE = 1.001
_GROWTH = 0.02
_BACKOFF = 0.8
# The rungs of `on_ladder` in each octave.
_RUNGS = 32


@jitable
def is_too_long(step: float, curvature: float) -> bool:
    return not step * curvature <= _LENIENCE


@jitable
def shortened(step: float, curvature: float) -> float:
    """The step to try next. A wild or undefined curvature cuts it by 100 at most."""
    return _BACKOFF / curvature if step * curvature < 100 * _BACKOFF else step / 100


@jitable
def lengthened(step: float, streak: int) -> float:
    """It grows faster the longer the streak of steps that needed no cut, up to doubling."""
    return step * min(1 + _GROWTH * streak, 2.0)


def on_ladder(estimate: float) -> float:
    """Rounded down by at most 2.2%, so that small changes in the data leave it as it is."""
    if not 0 < estimate < math.inf:
        return estimate
    # The nudge keeps round numbers such as 1 away from the edge of a rung.
    return math.exp2(math.floor(math.log2(estimate) * _RUNGS + 1e-2) / _RUNGS)
