"""Finds a peer's loosest tolerance in few runs, since one run may take seconds."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.effort import FIRST_TOLERANCE, LAST_TOLERANCE, Effort, Goal
from benchmarks.measure import Call, Timed
from benchmarks.models.cases import TARGET_GAP, Case
from benchmarks.models.worker import here
from benchmarks.race import LEAST_PATIENCE_SECONDS, Variant

Place = Callable[[Call, float | None], Timed]
_WARMING_TOLERANCE = 1e-7
# The race's patience is three times the fastest peer's time, which long runs cannot afford.
_SHARE_OF_PATIENCE = 2 / 3
_HOPELESS, _LEAST_CAP_SECONDS = 6, 0.5


def tuned(
    peer: str,
    solve: Callable[..., Any],
    case: Case,
    *,
    place: Place = here,
    then: tuple[dict[str, Any], ...] = (),
    exact: bool = False,
    **options: Any,
) -> Iterator[Variant]:
    """Variants of `solve(case, tol, **options)`. An `exact` peer has none if it fails.

    Each entry of `then` adds options that leave the answer alone, such as a number of threads. It
    runs at the tolerance already found, unless the plain variant was stopped.
    """
    found: list[Effort] = []

    def run(tol: float, limit: float | None = None, **more: Any) -> Timed:
        return place(partial(solve, case, tol, **options, **more), limit)

    def search(goal: Goal, patience: float) -> Effort:
        if exact:
            found.append(Effort(partial(run, 0.0), ""))
            return found[0]
        place(partial(solve, case.miniature(), _WARMING_TOLERANCE, **options), None)
        limit = max(_SHARE_OF_PATIENCE * patience, min(patience, LEAST_PATIENCE_SECONDS))
        tol, timed = loosest(partial(run, limit=limit), goal)
        if not goal.met_by(timed.answer):
            return Effort(lambda: timed, "stopped")
        found.append(Effort(partial(run, tol), f"tol {tol:.1e}"))
        return found[0]

    def reuse(more: dict[str, Any], goal: Goal, patience: float) -> Effort:
        place(partial(solve, case.miniature(), _WARMING_TOLERANCE, **options, **more), None)
        return Effort(partial(found[0].call, **more), found[0].setting)

    if exact and case.error(run(0.0).answer) > TARGET_GAP:
        return
    yield Variant(peer, _name(options), search)
    for more in then if found else ():
        yield Variant(peer, _name(options | more), partial(reuse, more))


def capped(variants: Iterable[Variant], ours: Call) -> Iterator[Variant]:
    """Stops each run at a multiple of our time, which makes the speed-up a lower bound."""
    seconds = min(here(ours, None).seconds for _ in range(2))
    most = max(_HOPELESS * seconds, _LEAST_CAP_SECONDS) / _SHARE_OF_PATIENCE

    def search(variant: Variant, goal: Goal, patience: float) -> Effort:
        return variant.search(goal, min(patience, most))

    for variant in variants:
        yield replace(variant, search=partial(search, variant))


def loosest(run: Callable[[float], Timed], goal: Goal) -> tuple[float, Timed]:
    """The loosest tolerance that is not known to miss, to a factor of two, and its run.

    A run that was stopped may have been tighter than it needed, so the search goes on above it.
    """
    tol, missed, missed_seconds, best = FIRST_TOLERANCE, 10.0, 0.0, None
    while True:
        timed = run(tol)
        if timed.answer is None or (error := goal.error(timed.answer)) <= goal.target:
            best = tol, timed
            guess = 0.0 if timed.answer is None or error <= 0 else tol * max(2, goal.target / error)
        else:
            missed, missed_seconds = tol, timed.seconds
            guess = tol * min(0.5, max(1e-5, 0.7 * goal.target / error))
        if best is None:
            if tol <= LAST_TOLERANCE:
                return tol, timed
            tol = max(guess, LAST_TOLERANCE)
        elif missed <= 2 * best[0] or missed_seconds > max(
            0.9 * best[1].seconds, LEAST_PATIENCE_SECONDS
        ):
            return best
        else:
            tol = guess if best[0] < guess < missed else math.sqrt(missed * best[0])


def _name(options: dict[str, Any]) -> str:
    return ", ".join(f"{option}={value}" for option, value in options.items())
