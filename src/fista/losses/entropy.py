"""The relative entropy p − q + q·log(q/p), from p or from its logarithm."""

import math
from typing import Any

from fista.core.arrays import Array, epsilon, namespace


def divergence(q: Array, p: Array) -> Array:
    """For q ≥ 0 and p ≥ 0."""
    xp, is_positive = namespace(p), q > 0
    divisor = xp.where(is_positive, q, xp.ones_like(q))
    dividend = xp.where(is_positive, p, divisor)
    excess = (dividend - divisor) / divisor
    logs = xp.where(excess > -0.5, xp.log1p(excess), xp.log(dividend / divisor))
    return _combine(q, p, logs, excess)


def entropy_term(q: Array, log_p: Array, scale: Any = 1.0) -> Array:
    """It is infinite where q is below zero by more than `scale`'s rounding."""
    xp = namespace(q)
    logs = log_p - xp.log(xp.where(q > 0, q, xp.ones_like(q)))
    terms = _combine(q, xp.exp(log_p), logs, xp.expm1(xp.clip(logs, -math.inf, 1)))
    return xp.where(q >= -4 * epsilon(q) * scale, terms, xp.full_like(q, math.inf))


def _combine(q: Array, p: Array, logs: Array, excess: Array) -> Array:
    """`logs` is log(p/q), and `excess` is p/q − 1 wherever logs < 1.

    The first form does not cancel near p = q, and the second does not overflow as q vanishes.
    """
    return namespace(q).where((q > 0) & (logs < 1), q * (excess - logs), p - q * (1 + logs))
