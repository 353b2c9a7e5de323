"""The tuned route along a path of least squares: many scales share a working set and a pass."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.gap import Certifier
from fista.core.jit import kernel
from fista.core.stretch import Stretch
from fista.routes import costs, working_set
from fista.routes.envelope import Envelope
from fista.routes.model import Model, restrictor_for
from fista.routes.selection import NEAR, Selection
from fista.routes.sweep import SOLVED, Sweep
from fista.routes.tasks import TaskRestrictor

# The ratio of a stretch's first scale to its last, and how many numbers its slopes may hold.
_SPAN, _MOST_SLOPES = 2.0, 1 << 22
# More newcomers are let in than for one scale, since a round that must be repeated costs more.
_GENEROSITY = 2.0
# What an entry of the set costs along a whole path, and how many rounds a path is worth.
_PER_ENTRY, _WORTH_ROUNDS = 2000.0, 20
_AIM, _MOST_ROUNDS, _MOST_STEPS = 0.02, 24, 20_000


def suits(certifier: Certifier, x: Array) -> bool:
    """A penalty that `sweeps` has a compiled form with `scaled(factor)`, and pressures that
    grow with each entry's pull."""
    penalty = certifier.penalty
    return bool(
        certifier.loss.quadratic
        and getattr(penalty, "sweeps", False)
        and working_set.suits(certifier, x)
        and not penalty.free_entries(x.shape).size
    )


class _Check(NamedTuple):
    """What the data say of the points of a sweep."""

    features: Array
    #: By task, scale and feature.
    values: Array
    #: Weighted, centred, and over their scale. By task, scale and sample.
    residuals: Array
    #: ‖residual‖² and ⟨slope, Ax⟩, for each scale.
    squares: Array
    pairings: Array
    #: ‖√W·Ax‖², centred.
    sizes: Array


class Stretches:
    """`certifier` has the penalty at a scale of 1."""

    def __init__(self, certifier: Certifier, x: Array) -> None:
        loss: Any = certifier.loss
        self._certifier, self._loss, self._like = certifier, loss, x
        self._design = design = loss.shared_design
        self._penalty = penalty = certifier.penalty.flattened(x.shape)
        self._tasks, samples = math.prod(x.shape[1:]), len(loss.y)
        self._restrictor: Any = restrictor_for(design)
        if x.ndim == 2:
            self._restrictor = TaskRestrictor(self._restrictor, x.shape)
        self._partition = partition = penalty.partition(x.size)
        # A small problem is taken whole, as its rounds would cost more than its Gram matrix.
        whole = costs.FLOP * samples * len(x) ** 2 / 2 + _PER_ENTRY * x.size
        generosity = x.size if whole < _WORTH_ROUNDS * costs.ROUND else _GENEROSITY
        self._selection = Selection(partition, self._restrictor, x, generosity=generosity)
        self._longest = max(_MOST_SLOPES // loss.y.size, 1)

        blocks, ones = np.arange(partition.count), np.ones(x.size)
        harmless = np.empty(x.size)
        with np.errstate(divide="ignore"):
            shares = NEAR / penalty.pressures(-ones)
        harmless[partition.members(blocks)] = partition.repeat(shares, blocks)
        one_sided = not penalty.pressures(ones).any()
        self._envelope = Envelope(design.matrix, harmless, one_sided=one_sided)

        origin = np.zeros_like(loss.y)
        self._roots = np.ones(samples) if design.roots is None else design.roots.astype(float)
        slopes = np.ascontiguousarray(loss.slope(origin).reshape(samples, -1).T, float)
        self._residuals = slopes / np.where(self._roots > 0, self._roots, np.inf)
        self._intercept = loss.intercept(x, origin) if loss.has_intercept else 0.0
        #: The slopes at the last two scales, each over its scale.
        self._slopes: Array | None = None
        self._columns, self._points, self._step = np.arange(0), np.zeros((SOLVED, 0)), 1.0

    def along(self, scales: Array, tol: float, max_iter: int) -> Iterator[Stretch]:
        """Only stretches that meet the tolerance. It ends before the first one that does not."""
        self._solved = np.full(SOLVED, scales[0])
        while scales.size and (count := self._length(scales)):
            stretch = self._stretch(scales[:count], tol, min(max_iter, _MOST_STEPS))
            if stretch is None or stretch.n_iter.max() > max_iter:
                return
            yield stretch
            scales = scales[count:]

    def _length(self, scales: Array) -> int:
        """Chooses the next stretch, and a working set from where the gradient is heading."""
        scales = scales[: self._longest]
        descends = (scales > 0) & (scales <= np.append(self._solved[-1], scales[:-1]))
        count = scales.size if descends.all() else int(descends.argmin())
        if count and not self._selection.has_everything:
            near = max(np.count_nonzero(scales[:count] * _SPAN >= scales[0]), 1)
            end = scales[near - 1]
            self._select(self._penalty.pressures(self._gradient_near(end)) / end)
            count = count if self._selection.has_everything else near
        return count

    def _gradient_near(self, scale: float) -> Array:
        """The gradient at this scale, if the slope goes on as it went between the last two."""
        if self._slopes is None:
            return self._loss.origin_gradient.reshape(-1)
        (before, last), slopes = self._solved.tolist(), self._slopes
        reach = (last - scale) / (before - last) if before > last and slopes.shape[1] > 1 else 0.0
        theta = slopes[:, -1] * (last * (1 + reach)) - slopes[:, 0] * (before * reach)
        return self._loss.adjoint(theta.T.reshape(self._loss.y.shape)).reshape(-1)

    def _select(self, pressures: Array) -> bool:
        selection, is_used = self._selection, np.zeros(self._like.size, bool)
        is_used[self._columns] = self._points.any(axis=0)
        if selection.has_everything or not selection.update(pressures, is_used):
            return False
        places = np.full(is_used.size, -1)
        places[self._columns] = np.arange(self._columns.size)
        self._columns, places = selection.columns, places[selection.columns]
        self._points = np.column_stack([self._points, np.zeros(len(self._points))]).take(places, 1)
        self._restriction = self._restrictor.restrict(self._columns, selection.take_kept())
        scales = self._partition.equalise(self._restriction.diagonal, selection.blocks)
        compiled = self._penalty.restrict(selection.blocks).compiled(scales.size)
        self._model = Model(self._restriction, compiled, scales, self._like)
        return True

    def _stretch(self, scales: Array, tol: float, limit: int) -> Stretch | None:
        every, exact = np.append(self._solved, scales), _AIM * tol
        self._points = np.vstack([self._points, np.zeros((scales.size, self._columns.size))])
        penalties, steps = np.zeros(every.size), np.zeros(every.size, np.int64)
        # A true gradient nearby undoes the Hessian's rounding, which single precision needs.
        is_anchored = self._like.dtype != np.float64
        gradient = self._gradient_near(every[1]) if is_anchored else self._loss.origin_gradient
        for _ in range(_MOST_ROUNDS):
            model, points = self._model, self._points
            start = points[SOLVED - 1] * is_anchored, gradient.reshape(-1)[self._columns]
            model.begin(*start, self._step, (0.0, 0.0, exact, limit))
            model.sweep(Sweep(every, points, penalties, steps))
            self._step = model.step
            values = points[SOLVED:].astype(self._like.dtype, copy=False)
            check = self._check(scales, values)
            slopes, pressures, outside = check.residuals, None, 0.0
            if self._design.roots is not None:
                slopes = slopes * self._design.roots
            if not self._selection.has_everything:
                pressures = self._penalty.pressures(self._envelope(slopes))
                inside = pressures[self._selection.blocks]
                pressures[self._selection.blocks] = 0
                outside, pressures[self._selection.blocks] = pressures.max(), inside
            if outside > 1 + _AIM * tol and self._select(pressures):
                continue
            objectives, gaps = self._bounds(scales, values, check, penalties[SOLVED:], outside)
            if (gaps <= tol * objectives).all():
                self._solved, self._points = every[-SOLVED:], points[-SOLVED:]
                self._slopes = slopes[:, -SOLVED:]
                return self._result(scales, check, objectives, gaps, steps[SOLVED:])
            if exact < _AIM**3 * tol or steps.max() >= limit:
                break
            exact *= _AIM
        return None

    def _by_feature(self, values: Array) -> tuple[Array, Array]:
        """The set's features, and rows of values on its entries by task, row and feature."""
        if self._tasks == 1:
            return self._columns, values[None]
        return self._restrictor.spread(values)

    def _check(self, scales: Array, values: Array) -> _Check:
        design, (features, values) = self._design, self._by_feature(values)
        images = self._restriction.images(values.reshape(-1, features.size))
        residuals, sums = images.reshape(self._tasks, scales.size, -1), np.zeros((3, scales.size))
        to_residuals(residuals, self._residuals, self._roots, design.centred, scales, sums)
        return _Check(features, values, residuals, *sums)

    def _bounds(
        self, scales: Array, x: Array, check: _Check, penalties: Array, outside: float
    ) -> tuple[Array, Array]:
        """`Certifier.bound` for all the scales at once. A ridge counts as part of the loss."""
        design, (features, values, residuals, squares, pairings, sizes) = self._design, check
        gradients = self._restriction.gradients(residuals.reshape(-1, residuals.shape[-1]))
        if self._tasks > 1:
            gradients = self._restrictor.gather(gradients.reshape(values.shape))
        ridge, bent = getattr(self._model.compiled, "ridge", ()), 0.0
        if len(ridge):
            gradients, bent = gradients + ridge * x, scales * (np.square(x) @ ridge) / 2
        copies = self._penalty.restrict(np.tile(self._selection.blocks, scales.size))
        pressures = copies.pressures(gradients.reshape(-1)).reshape(scales.size, -1)
        factors, objectives = (
            1 / pressures.max(axis=1, initial=max(outside, 1)),
            squares / 2 + penalties,
        )
        gaps = (1 - factors) ** 2 * (squares / 2 + bent)
        gaps += np.maximum(penalties - bent + factors * (pairings + 2 * bent), 0)
        terms = sizes + (np.square(values, dtype=float) @ design.raw_diagonal[features]).sum(0)
        if design.centred:
            terms += design.total_weight * np.square(values @ design.means[features]).sum(0)
        magnitudes = np.sqrt(terms) + np.linalg.norm(self._residuals)
        return objectives, gaps + self._certifier.allowance(
            objectives, magnitudes, np.sqrt(squares)
        )

    def _result(
        self, scales: Array, check: _Check, objectives: Array, gaps: Array, steps: Array
    ) -> Stretch:
        used = check.values.any(axis=(0, 1))
        features, values = check.features[used], check.values[..., used]
        intercepts = np.zeros(scales.size)
        if self._loss.has_intercept:
            lost = (values @ self._loss.column_means(features)).T
            intercepts = self._intercept - lost.reshape(scales.size, *self._like.shape[1:])
        values = values.transpose(1, 2, 0).reshape(
            scales.size, features.size, *self._like.shape[1:]
        )
        return Stretch(scales, features, values, intercepts, objectives, gaps, steps)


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
