"""The gaps at all the scales of a stretch at once, each from its own residual."""

from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.gap import Certifier
from fista.core.jit import kernel
from fista.routes.model import Model


class Residuals(NamedTuple):
    """What the data say of the points of a sweep."""

    features: Array
    #: x, by task, scale and feature.
    values: Array
    #: Weighted, centred, and over their scale. By task, scale and sample.
    scaled: Array
    #: For each scale ‖residual‖², ⟨slope, Ax⟩ and the centred ‖√W·Ax‖².
    squares: Array
    pairings: Array
    sizes: Array


class StretchGap:
    """For least squares. `tasks` is the `TaskRestrictor` of a matrix unknown, or None."""

    def __init__(self, certifier: Certifier, tasks: Any) -> None:
        loss: Any = certifier.loss
        self._certifier, self._design, self._tasks = certifier, loss.shared_design, tasks
        roots, samples = self._design.roots, len(loss.y)
        self._roots = np.ones(samples) if roots is None else roots.astype(float)
        slopes = loss.slope(np.zeros_like(loss.y)).reshape(samples, -1).T
        self._origin = np.divide(slopes, np.where(self._roots > 0, self._roots, np.inf), order="C")

    def residuals(self, model: Model, columns: Array, scales: Array, x: Array) -> Residuals:
        """x has a row for each scale, on the entries `columns`."""
        features, values = self._tasks.spread(x) if self._tasks else (columns, x[None])
        images = model.restriction.images(values.reshape(-1, features.size))
        scaled, sums = images.reshape(len(values), scales.size, -1), np.zeros((3, scales.size))
        to_residuals(scaled, self._origin, self._roots, self._design.centred, scales, sums)
        return Residuals(features, values, scaled, *sums)

    def bounds(
        self, model: Model, copies: Any, scales: Array, x: Array, found: Residuals, outside: float
    ) -> tuple[Array, Array]:
        """The objectives and gaps, as `Certifier.bound` has them. A ridge counts as loss.

        `copies` is the set's penalty once for each scale, and `outside` bounds all other pressures.
        """
        design, (features, values, scaled, squares, pairings, sizes) = self._design, found
        gradients = model.restriction.gradients(scaled.reshape(-1, scaled.shape[-1]))
        if self._tasks:
            gradients = self._tasks.gather(gradients.reshape(values.shape))
        ridge, bent = getattr(model.compiled, "ridge", ()), 0.0
        if len(ridge):
            gradients, bent = (
                gradients + ridge * x,
                scales * (np.square(x, dtype=float) @ ridge) / 2,
            )
        pressures = copies.pressures(gradients.reshape(-1)).reshape(scales.size, -1)
        factors = 1 / pressures.max(axis=1, initial=max(outside, 1)).astype(float)
        costs = model.costs
        objectives, gaps = squares / 2 + costs, (1 - factors) ** 2 * (squares / 2 + bent)
        gaps += np.maximum(costs - bent + factors * (pairings + 2 * bent), 0)
        terms = sizes + (np.square(values, dtype=float) @ design.raw_diagonal[features]).sum(0)
        if design.centred:
            levels = np.square(values @ design.means[features], dtype=float)
            terms += design.total_weight * levels.sum(0)
        magnitudes = np.sqrt(terms) + np.linalg.norm(self._origin)
        allowances = self._certifier.allowance(objectives, magnitudes, np.sqrt(squares))
        return objectives, gaps + allowances


@kernel
def to_residuals(
    images: Array, origin: Array, roots: Array, centred: bool, scales: Array, sums: Array
) -> None:
    """Turns √W·Ax into the residual over its scale. `origin` is each task's residual at x = 0.

    Adds ‖residual‖², ⟨residual, image⟩ and ‖image‖² to `sums`, with the image centred.
    """
    total, image = 0.0, np.empty(roots.size)
    for i in range(roots.size):
        total += roots[i] * roots[i]
    for task in range(images.shape[0]):
        for k in range(scales.size):
            level = 0.0
            for i in range(roots.size):
                image[i] = images[task, k, i]
                level += roots[i] * image[i]
            level, squared, pairing, size, rest = level * centred / total, 0.0, 0.0, 0.0, 0.0
            for i in range(roots.size):
                part = image[i] - level * roots[i]
                image[i] = residual = part + origin[task, i]
                squared += residual * residual
                pairing += residual * part
                size += part * part
                rest += roots[i] * residual
            # Centred again, since the first mean was rounded, and a slope must sum to zero.
            rest, share = rest * centred / total, 1 / scales[k]
            for i in range(roots.size):
                images[task, k, i] = (image[i] - rest * roots[i]) * share
            sums[0, k] += squared
            sums[1, k] += pairing
            sums[2, k] += size
