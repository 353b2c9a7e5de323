"""The walk along given multiples of one penalty, which a checkpoint can resume."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fista.core.arrays import Array
from fista.core.gap import Certifier
from fista.core.loss import Loss
from fista.core.penalty import Penalty
from fista.core.stopping import default_tolerance
from fista.core.stretch import Stretch
from fista.penalties.multiple import Multiple
from fista.resume.journal import Trail
from fista.resume.recheck import recheck
from fista.routes import stretches
from fista.solver import Solver, checked_stopping

# So few scales gain nothing from sharing their passes.
_FEW = 2


def trace(
    loss: Loss,
    penalty: Any,
    scales: Array,
    start: Array | None = None,
    *,
    tol: float | None = None,
    max_iter: int | None = None,
    trail: Trail | None = None,
) -> Iterator[Stretch]:
    """The solutions at these scales, in order, going on from those that the trail has saved."""
    walker = _Walker(loss, penalty, *checked_stopping(tol, max_iter))
    if trail is None:
        yield from walker.walk(scales, start)
        return
    for stretch in walker.resume(scales, start, trail):
        trail.finish(stretch)
        yield stretch


def multiple_of(penalty: Any, scale: float) -> Penalty:
    return penalty.scaled(scale) if hasattr(penalty, "scaled") else Multiple(penalty, scale)


@dataclass(frozen=True)
class _Walker:
    loss: Loss
    penalty: Any
    tol: float | None
    max_iter: int

    def walk(
        self, scales: Array, start: Array | None, saver: Trail | None = None
    ) -> Iterator[Stretch]:
        """What no stretch settles is solved one by one."""
        loss, penalty, tol, max_iter = self.loss, self.penalty, self.tol, self.max_iter
        if start is None and scales.size > _FEW and (origin := loss.zeros()) is not None:
            certifier = Certifier(loss, penalty, origin)
            if tol != 0 and stretches.suits(certifier, origin):
                route = stretches.Stretches(certifier, origin)
                for stretch in route.along(scales, tol or default_tolerance(origin), max_iter):
                    scales, start = scales[stretch.scales.size :], stretch.point(-1, origin.shape)
                    yield stretch
        if not scales.size:
            return
        solver = Solver(loss, start, tol=tol, max_iter=max_iter)
        solver.foresee(multiple_of(penalty, scale) for scale in scales.tolist())
        for scale in scales.tolist():
            yield Stretch.of(scale, *solver(multiple_of(penalty, scale), saver=saver))

    def resume(self, scales: Array, start: Array | None, trail: Trail) -> Iterator[Stretch]:
        """A saved point that fails its check is only a start."""
        if (like := self.loss.zeros()) is None:
            raise ValueError("A path needs a loss that knows the unknown's shape. Use a data loss.")
        trail.open(self.loss, self.penalty, scales, like)
        finished = scales[: trail.finished].tolist()
        penalties = [multiple_of(self.penalty, scale) for scale in finished]
        for k, solution in enumerate(recheck(self.loss, penalties, trail.start, self.tol)):
            if solution is None:
                yield from self.walk(scales[k : k + 1], trail.start(k), trail)
            else:
                yield Stretch.of(finished[k], solution, None)
        start = trail.start(-1) if trail.saved else start
        yield from self.walk(scales[len(finished) :], start, trail)
