"""`solve` and `iterate`: check the input once, choose a route, and report."""

import math
import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import numpy as np

from fista.core.arrays import Array, all_finite, is_numpy, is_zero, scalar, size
from fista.core.autodiff import is_tracked, keeping_gradients
from fista.core.checkpoint import Checkpoint
from fista.core.checks import (
    as_parameter,
    require_callable,
    require_count,
    require_nonnegative,
    require_positive,
)
from fista.core.driver import Observer, Outcome, Route, drive
from fista.core.gap import Certifier
from fista.core.iteration import Iteration, State
from fista.core.loss import Loss
from fista.core.methods import Auto, Method, as_method, name_of
from fista.core.observers import History, progress_bar
from fista.core.penalty import HasFreeEntries, Penalty, can
from fista.core.solution import ConvergenceWarning, Solution
from fista.core.stopping import GapRule, ResidualRule, UnpenalisedRule, default_tolerance
from fista.penalties.foreign import as_penalty
from fista.resume.journal import Trail, journal_at
from fista.routes import general, proximal, pursuit, splitting, working_set
from fista.routes.coupled_newton import CoupledNewtonSet
from fista.routes.newton import NewtonSet
from fista.routes.working_set import WorkingSet

DEFAULT_MAX_ITER = 100_000


def solve(
    loss: Loss,
    penalty: Penalty | None = None,
    x0: Any = None,
    *,
    method: str | Method = "auto",
    step: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    callback: Callable[[Checkpoint], Any] | None = None,
    history: bool = False,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Solution:
    """Minimise loss(x) + penalty(x).

    >>> from fista import L1, LeastSquares
    >>> solve(LeastSquares([[1, 0], [0, 1]], [3, 0.5]), L1(1)).x
    array([2., 0.])

    Args:
        loss: The smooth part.
        penalty: The convex part: any object with `penalty(x)` and `penalty.prox(x, step)`.
        x0: The start, zero by default. `Smooth` needs it, to know the unknown's shape.
        method: "auto" takes the fastest safe route. A name such as "bt", or an instance such as
            `Mod(p=1/50)`, runs that scheme.
        step: The first γ. By default it is found, and guarded.
        tol: Stop at gap ≤ tol·objective or, without a dual, on a relative residual. The default
            is 1e-6, or 1e-4 in single precision. With 0, exactly `max_iter` steps run.
        max_iter: The most steps to take, 100,000 by default.
        callback: Gets a state with `k`, `x` and `change` after each step. True stops the solve.
        history: Whether to record the objective, gap, change and time of each step.
        progress: Whether to show a progress bar on standard error.
        checkpoint: A file in which x is saved as the solve goes. If it exists, its x replaces x0.
    """
    with ExitStack() as stack:
        trail = None
        if checkpoint is not None:
            iteration, x = _prepare(loss, penalty, x0, method, step)
            trail = Trail(stack.enter_context(journal_at(checkpoint)))
            trail.open(loss, iteration.penalty, np.ones(1), x)
            x0 = trail.start(0) if trail.saved else x0
        solver = Solver(loss, x0, method=method, step=step, tol=tol, max_iter=max_iter)
        solution, shortfall = solver(
            penalty, callback=callback, history=history, progress=progress, saver=trail
        )
        if trail:
            trail.reach(solution.x)
    if shortfall:
        warnings.warn(shortfall, ConvergenceWarning, stacklevel=2)
    return solution


class Solver:
    """Solves one loss with one penalty after another, each from where the last one ended.

    The penalties must be multiples of each other, as a working set is carried along.
    """

    def __init__(
        self,
        loss: Loss,
        x0: Any = None,
        *,
        method: str | Method = "auto",
        step: float | None = None,
        tol: float | None = None,
        max_iter: int | None = None,
    ) -> None:
        self._loss, self._start, self._method, self._step = loss, x0, method, step
        self._tol, self._max_iter = checked_stopping(tol, max_iter)
        self._working_set: WorkingSet | None = None
        self._streamed: Any = None
        self._upcoming: Iterator[Penalty] = iter(())

    def foresee(self, penalties: Iterable[Penalty]) -> None:
        """Names the penalties of all the calls to come, so that they may share their passes."""
        self._upcoming = iter(penalties)

    def __call__(
        self,
        penalty: Penalty | None,
        *,
        callback: Callable[[Checkpoint], Any] | None = None,
        history: bool = False,
        progress: bool = False,
        saver: Observer | None = None,
    ) -> tuple[Solution, str | None]:
        """The solution, and what to warn of if it fell short. A `saver` need not see every step."""
        loss, max_iter = self._loss, self._max_iter
        if self._working_set is None:
            iteration, x = _prepare(loss, penalty, self._start, self._method, self._step)
        else:
            iteration, x = Iteration(loss, as_penalty(penalty), Auto()), self._start
        tol = default_tolerance(x) if self._tol is None else self._tol
        record = History() if history else None
        observers: list[Observer] = [record] if record else []
        if callback is not None:
            require_callable("callback", callback)
            observers.append(callback)

        certifier = Certifier(loss, iteration.penalty, x)
        name, route = self._choose_route(iteration, certifier, x, tol, every_step=bool(observers))
        rule = _choose_rule(certifier, x, tol, max_iter, name)
        with ExitStack() as stack:
            if progress:
                observers.append(stack.enter_context(progress_bar(tol, max_iter)))
            if saver:
                observers.insert(0, saver)
            point, bound, status = outcome = drive(route, rule, max_iter, observers)
        self._start = point.x
        solution = Solution(
            x=point.x,
            objective=bound.objective if is_numpy(x) else _objective(iteration, outcome),
            gap=bound.gap,
            status=status,
            n_iter=point.k,
            method=name,
            intercept=loss.intercept(point.x, point.image()) if loss.has_intercept else 0.0,
            history=record.arrays() if record else None,
        )
        return solution, _shortfall(outcome, iteration, tol)

    def _choose_route(
        self, iteration: Iteration, certifier: Certifier, x: Array, tol: float, *, every_step: bool
    ) -> tuple[str, Route]:
        is_auto, max_iter = isinstance(iteration.method, Auto), self._max_iter
        carried, self._working_set = self._working_set, None
        if is_auto and iteration.given_step is None:
            if pursuit.suits(certifier):
                return "pursuit", partial(pursuit.checkpoints, certifier, x, tol)
            if getattr(certifier.loss, "is_streamed", False):
                from fista.routes.streamed import route as streamed

                if streamed.suits(certifier, x):
                    lanes = self._streamed or streamed.Streamed(certifier, x, _solve_locally)
                    self._streamed = lanes
                    return "streamed", partial(lanes.checkpoints, certifier, x, tol, self._upcoming)
                self._streamed, self._upcoming = None, iter(())
            if working_set.suits(certifier, x):
                newton = NewtonSet if x.ndim == 1 else CoupledNewtonSet
                kind = WorkingSet if certifier.loss.quadratic else newton
                self._working_set = carried = carried or kind(certifier, x)
                route = partial(carried.checkpoints, certifier, tol, max_iter, every_step)
                return "working-set", route
            if proximal.suits(certifier):
                return "proximal", partial(proximal.checkpoints, certifier, x, tol)
            if splitting.suits(certifier, x):
                route = partial(splitting.checkpoints, certifier, x, tol, max_iter, every_step)
                return "splitting", route
        name = "greedy-local" if is_auto else name_of(iteration.method)
        return name, partial(general.checkpoints, iteration, certifier, x)


def checked_stopping(tol: float | None, max_iter: int | None) -> tuple[float | None, int]:
    """The default tolerance stays open, as it depends on the unknown's precision."""
    return (
        None if tol is None else require_nonnegative("tol", tol),
        DEFAULT_MAX_ITER if max_iter is None else require_count("max_iter", max_iter),
    )


def _solve_locally(loss: Loss, penalty: Penalty, x: Array, tol: float) -> Array:
    """A part of a streamed solve, whose own gap tells if this one fell short."""
    return Solver(loss, x, tol=tol)(penalty)[0].x


def iterate(
    loss: Loss,
    penalty: Penalty | None = None,
    x0: Any = None,
    *,
    method: str | Method = "auto",
    step: float | None = None,
) -> Iterator[State]:
    """The iterates x₁, x₂, … without end, as states with `k`, `x`, `change`, `step` and `momentum`.

    The arguments are those of `solve`. "auto" is greedy momentum with a local step, on all the
    unknowns at once. A step that diverges raises `ValueError`.
    """
    iteration, x = _prepare(loss, penalty, x0, method, step)
    return general.states(iteration, iteration.start(x))


def _prepare(
    loss: Loss, penalty: Any, x0: Any, method: str | Method, step: float | None
) -> tuple[Iteration, Array]:
    if not isinstance(loss, Loss):
        raise TypeError(
            f"loss must be a loss such as fista.LeastSquares(A, y), not {type(loss).__name__}."
            " Wrap a function of your own in fista.Smooth(value, gradient)."
        )
    step = None if step is None else as_parameter("step", step, require_positive)
    iteration = Iteration(loss, as_penalty(penalty), as_method(method), step)
    # The product is a copy, so that no result shares memory with the caller's x0.
    x = loss.start() if x0 is None else loss.unknown("x0", x0) * 1
    if x is None:
        raise ValueError("x0 is needed, as this loss does not know the unknown's shape. Pass x0.")
    iteration.penalty(x)  # Fails here if the penalty was made for another shape.
    # The check would cost a streamed loss three passes. Its route makes it on the way.
    if not (loss.knows_lipschitz or getattr(loss, "is_streamed", False)):
        with np.errstate(all="ignore"):
            known = getattr(loss, "origin_gradient", None) if is_zero(x) else None
            gradient = loss.gradient(x) if known is None else known
            if not (math.isfinite(scalar(loss(x))) and all_finite(gradient)):
                raise ValueError(
                    "The loss or its gradient is not finite at x0. Start where both are."
                )
    return iteration, x


def _choose_rule(
    certifier: Certifier, x: Array, tol: float, max_iter: int, route: str
) -> GapRule | ResidualRule:
    if not certifier.has_dual:
        return ResidualRule(tol, x)
    loss, penalty = certifier.loss, certifier.penalty
    if certifier.is_second_order or (
        route not in ("working-set", "streamed")  # Their exact finish gives all the digits of x.
        and can(penalty, HasFreeEntries)
        and penalty.free_entries(tuple(x.shape)).size == size(x)
    ):
        return UnpenalisedRule(tol, loss, x, max_iter - general.LONGEST_UNCHECKED)
    return GapRule(tol, loss, x)


def _objective(iteration: Iteration, outcome: Outcome) -> float:
    """It has a gradient if x has, since a float would pass for a constant."""
    point = outcome.point
    if not is_tracked(point.x):
        return outcome.bound.objective
    with keeping_gradients():
        return iteration.loss.value(point.image()) + iteration.penalty(point.x)


def _shortfall(outcome: Outcome, iteration: Iteration, tol: float) -> str | None:
    point, bound, status = outcome
    if status == "diverged":
        cause = general.why_diverged(iteration, iteration.prescribed_step or 0.0)
        return f"{cause} The best iterate is returned."
    if status == "max_iter" and tol > 0:
        reached = f"a last change of {point.change:.2e} and no gap to certify it"
        if bound.gap is not None:
            reached = f"a gap of {bound.gap:.2e} on an objective of {bound.objective:.6g}"
        cure = "Raise max_iter or tol"
        if not iteration.guarded:
            cure += ", or leave the step out in case it is too long"
        elif not iteration.loss.has_dual:
            cure += ", or check that the gradient is that of the value"
        return f"Stopped at max_iter={point.k} with {reached}, short of tol={tol:g}. {cure}."
    return None
