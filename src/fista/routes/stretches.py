"""The tuned route along a path of least squares: many scales share a working set and a pass."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.gap import Certifier
from fista.core.stretch import Stretch
from fista.routes import costs, working_set
from fista.routes.envelope import Envelope
from fista.routes.model import Model, restrictor_for
from fista.routes.selection import NEAR, Selection
from fista.routes.stretch_gap import Residuals, StretchGap
from fista.routes.sweep import SOLVED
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


class Stretches:
    """`certifier` has the penalty at a scale of 1."""

    def __init__(self, certifier: Certifier, x: Array) -> None:
        loss: Any = certifier.loss
        self._loss, self._like = loss, x
        self._design = design = loss.shared_design
        self._penalty = penalty = certifier.penalty.flattened(x.shape)
        samples = len(loss.y)
        self._restrictor: Any = restrictor_for(design, costs.USES_ON_A_PATH)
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

        self._gap = StretchGap(certifier, self._restrictor if x.ndim == 2 else None)
        #: The slopes at the last two scales, each over its scale.
        self._slopes: Array | None = None
        self._columns, self._points, self._step = np.arange(0), np.zeros((SOLVED, 0)), 1.0

    def along(self, scales: Array, tol: float, max_iter: int) -> Iterator[Stretch]:
        """Only stretches that meet the tolerance. It ends before the first one that does not."""
        self._solved = np.full(SOLVED, scales[0])
        while scales.size and (count := self._length(scales)):
            with np.errstate(all="ignore"):  # What overflows fails its check.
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
            near = int(np.count_nonzero(scales[:count] * _SPAN >= scales[0]))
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
        steps = np.zeros(every.size, np.int64)
        # A true gradient nearby undoes the Hessian's rounding, which single precision needs.
        is_anchored = self._like.dtype != np.float64
        gradient = self._gradient_near(every[1]) if is_anchored else self._loss.origin_gradient
        for _ in range(_MOST_ROUNDS):
            model, points = self._model, self._points
            start = points[SOLVED - 1] * is_anchored, gradient.reshape(-1)[self._columns]
            model.begin(*start, self._step, (0.0, 0.0, exact, limit))
            model.sweep(every, points, steps)
            self._step = model.step
            x, blocks = points[SOLVED:].astype(self._like.dtype, copy=False), self._selection.blocks
            found, roots = self._gap.residuals(model, self._columns, scales, x), self._design.roots
            slopes, outside = found.scaled if roots is None else found.scaled * roots, 0.0
            if not self._selection.has_everything:
                pressures = self._penalty.pressures(self._envelope(slopes))
                inside, pressures[blocks] = pressures[blocks], 0
                outside, pressures[blocks] = float(pressures.max()), inside
                if outside > 1 + _AIM * tol and self._select(pressures):
                    continue
            copies = self._penalty.restrict(np.tile(blocks, scales.size))
            objectives, gaps = self._gap.bounds(model, copies, scales, x, found, outside)
            if (gaps <= tol * objectives).all():
                self._solved, self._points = every[-SOLVED:], points[-SOLVED:]
                self._slopes = slopes[:, -SOLVED:]
                return self._result(scales, found, objectives, gaps, steps[SOLVED:])
            if exact < _AIM**3 * tol or steps.max() >= limit:
                break
            exact *= _AIM
        return None

    def _result(
        self, scales: Array, found: Residuals, objectives: Array, gaps: Array, steps: Array
    ) -> Stretch:
        used = found.values.any(axis=(0, 1))
        features, values = found.features[used], found.values[..., used]
        intercepts = np.zeros(scales.size)
        if self._loss.has_intercept:
            lost = (values @ self._loss.column_means(features)).T
            at_origin = self._loss.intercept(self._like, np.zeros_like(self._loss.y))
            intercepts = at_origin - lost.reshape(scales.size, *self._like.shape[1:])
        values = values.transpose(1, 2, 0).reshape(
            scales.size, features.size, *self._like.shape[1:]
        )
        return Stretch(scales, features, values, intercepts, objectives, gaps, steps)
