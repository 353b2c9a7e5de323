"""The relative entropy p − q + q·log(q/p), from p or from its logarithm."""

import math
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, namespace


def divergence(q: Array, p: Array) -> Array:
    """For q ≥ 0 and p ≥ 0."""
    xp, is_positive = namespace(p), q > 0
    nulls = xp.astype(~is_positive, q.dtype)  # They keep each branch, and its derivative, finite.
    divisor = q + nulls
    excess = (p - q) / divisor
    logs = xp.where(excess > -0.5, xp.log1p(excess), xp.log(p / divisor + nulls))
    return xp.where(is_positive, _without_cancellation(q, excess, logs), p)


def entropy_term(q: Array, log_p: Array, scale: Any = 1.0) -> Array:
    """It is infinite where q is below zero by more than `scale`'s rounding."""
    xp, is_positive = namespace(q), q > 0
    is_inside = bool(xp is np and is_positive.all())
    logs = log_p - xp.log(q if is_inside else xp.where(is_positive, q, xp.ones_like(q)))
    is_near = is_positive & (xp.abs(logs) < 1)
    if is_inside and is_near.all():  # As it is near an optimum.
        return _without_cancellation(q, np.expm1(logs), logs)
    near = _without_cancellation(q, xp.expm1(xp.clip(logs, -1, 1)), logs)
    # Far from q, p is known better than p/q, which may even overflow.
    terms = xp.where(is_near, near, xp.exp(log_p) - q * (1 + logs))
    return xp.where(q >= -4 * epsilon(q) * scale, terms, xp.full_like(q, math.inf))


def _without_cancellation(q: Array, excess: Array, logs: Array) -> Array:
    """From p/q − 1 and log(p/q). Near p = q the three terms cancel, and this form does not."""
    return q * (excess - logs)
