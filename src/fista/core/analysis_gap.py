"""Dual points for a norm of differences, R(x) = weight·‖Dx‖ within bounds, as total variation is.

No rescaling of θ alone is feasible: Aᵀθ + weight·Dᵀp + q must be exactly zero, for a field p in
the unit ball and a push q from the bounds. So θ and p are corrected first, and scaled after.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, inner, largest, norm, size
from fista.core.loss import Loss
from fista.core.penalty import Analysis

_MAX_CONJUGATE_STEPS = 50


def analysis_points(
    loss: Loss, penalty: Analysis, x: Array, z: Any, theta: Any, image: Array, field: Array | None
) -> Iterator[tuple[Any, float, float]]:
    """Each θ, the factor that makes it feasible, and what the gap adds to R(x) at factor 1."""
    inside = 0.0 if field is None else penalty.differences_adjoint(field) * penalty.weight
    for point in (
        _by_field(loss, penalty, x, z, theta, image, inside, field),
        _by_bounds(loss, penalty, x, z, theta, image, inside),
    ):
        if point is not None:
            yield point


def _by_bounds(
    loss: Loss, penalty: Analysis, x: Array, z: Any, theta: Any, image: Array, inside: Array
) -> tuple[Any, float, float] | None:
    """Leaves all the imbalance to the bounds, which is the better point for a tiny weight.

    With one bound only, θ is first shifted until every pixel pushes towards it.
    """
    lower, upper = penalty.bounds or (-math.inf, math.inf)
    force = image + inside
    if math.isfinite(lower) and math.isfinite(upper):
        room = np.where(force > 0, x - lower, x - upper)
    elif math.isfinite(lower) or math.isfinite(upper):
        side, room = (1, x - lower) if math.isfinite(lower) else (-1, x - upper)
        change = loss.curve(z, loss.forward(np.ones_like(x)))
        response = loss.adjoint(change)
        if not response.min() > math.sqrt(epsilon(x)) * response.max():
            return None
        length = side * max(largest(force * -side / response), 0.0)
        theta, force = theta + change * length, force + response * length
    else:
        return None
    return theta, 1.0, inner(force, room) - (inner(inside, x) if np.ndim(inside) else 0.0)


def _by_field(
    loss: Loss,
    penalty: Analysis,
    x: Array,
    z: Any,
    theta: Any,
    image: Array,
    inside: Array,
    field: Array | None,
) -> tuple[Any, float, float] | None:
    """Leaves the imbalance to the field, except at the pixels that a bound holds."""
    if penalty.bounds is not None:
        lower, upper = penalty.bounds
        wanted = -(image + inside)
        image = image + wanted * np.where(wanted < 0, x <= lower, x >= upper)
    balanced = _balance(loss, penalty, z, theta, image)
    if balanced is None:
        return None
    theta, image = balanced
    corrected = penalty.lift((image + inside) * (-1 / penalty.weight))
    if field is not None:
        corrected += field
    # The part of x that D does not see would only add rounding errors.
    pairing = inner(image, x - penalty.null_part(x))
    return theta, 1 / max(penalty.field_norm(corrected), 1.0), pairing


def _balance(
    loss: Loss, penalty: Analysis, z: Any, theta: Any, image: Array
) -> tuple[Any, Array] | None:
    """Moves θ until `image` is orthogonal to the null space of D, by conjugate gradients there."""
    residual = direction = penalty.null_part(image)
    count = size(image) / size(residual)
    squared = inner(residual, residual)
    slack = (4 * epsilon(image) * norm(image)) ** 2 / count
    for _ in range(_MAX_CONJUGATE_STEPS):
        if squared <= slack:
            return theta, image
        flat = np.ascontiguousarray(np.broadcast_to(direction, image.shape), image.dtype)
        change = loss.curve(z, loss.forward(flat))
        response = loss.adjoint(change)
        curvature = inner(penalty.null_part(response), direction)
        if not 0 < curvature < math.inf:
            break
        length = inner(residual, direction) / curvature
        theta, image = theta - change * length, image - response * length
        slack = max(slack, (4 * epsilon(image) * norm(image)) ** 2 / count)
        residual, last = penalty.null_part(image), squared
        squared = inner(residual, residual)
        direction = residual + direction * (squared / last)
    # A loss that is blind to the null space, as one with an intercept is, leaves rounding only.
    return (theta, image) if squared <= 256 * slack else None
