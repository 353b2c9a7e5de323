"""The derivative of soft-thresholding a matrix's singular values.

The SVD's own derivative is NaN wherever two singular values are equal, as at any low rank.
"""

from typing import Any

from fista.core.arrays import Array, namespace
from fista.core.autodiff import detached, variation


def thresholding_variation(x: Array, threshold: Any, svd: tuple[Array, Array, Array]) -> Array:
    """Zeros whose first derivatives are those of the map, given the thin SVD of a detached x."""
    xp, (left, values, right) = namespace(x), svd
    is_active = values >= detached(threshold)
    active, ones = xp.astype(is_active, values.dtype), xp.ones_like(values)
    shrunk = (values - detached(threshold)) * active

    def quotient(sign: int) -> Array:
        """(fᵢ ± fⱼ)/(σᵢ ± σⱼ), whose limit is the slope of f."""
        divisors = values[:, None] + sign * values
        limits = active[:, None] * active
        is_limit = divisors == 0 if sign > 0 else is_active[:, None] == is_active
        ratios = (shrunk[:, None] + sign * shrunk) / xp.where(is_limit, ones, divisors)
        return xp.where(is_limit, limits, ratios)

    change = variation(x)
    rows, columns = xp.conj(left.T) @ change, change @ xp.conj(right.T)
    core = rows @ xp.conj(right.T)
    mirror, gains = xp.conj(core.T), xp.linalg.diagonal(quotient(1))
    within = (quotient(-1) * (core + mirror) + quotient(1) * (core - mirror)) / 2
    beyond = ((columns - left @ core) * gains) @ right + (left * gains) @ (rows - core @ right)
    return (left @ within - left * active * variation(threshold)) @ right + beyond
