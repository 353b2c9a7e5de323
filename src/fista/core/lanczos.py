"""The largest eigenvalue of a positive semidefinite map, by Lanczos's iteration."""

from collections.abc import Callable

import numpy as np

from fista.core.arrays import Array, epsilon, inner, norm, random_like

_MAX_PRODUCTS = 100
_SETTLED = 1e-8


def largest_eigenvalue(apply: Callable[[Array], Array], like: Array) -> float:
    """An estimate from below, so a step based on it needs a guard."""
    vector = random_like(like)
    vector = vector / norm(vector)
    previous, coupling = vector, 0.0
    tridiagonal = np.zeros((_MAX_PRODUCTS + 1, _MAX_PRODUCTS + 1))
    estimate = 0.0
    for k in range(_MAX_PRODUCTS):
        image = apply(vector) - coupling * previous
        tridiagonal[k, k] = diagonal = inner(image, vector)
        image = image - diagonal * vector
        tridiagonal[k + 1, k] = coupling = norm(image)
        last, estimate = estimate, float(np.linalg.eigvalsh(tridiagonal[: k + 1, : k + 1])[-1])
        if min(estimate - last, coupling) <= max(_SETTLED, epsilon(like)) * estimate:
            break
        previous, vector = vector, image / coupling
    return estimate
