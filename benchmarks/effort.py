"""Find the least work with which a peer meets the target.

Each search gives up once a run that misses the target has taken `patience` seconds.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from benchmarks.measure import Call

Watch = Callable[[Any], None]

FIRST_TOLERANCE = 1e-3
LAST_TOLERANCE = 1e-16
MOST_ITERATIONS = 1_000_000


@dataclass(frozen=True)
class Goal:
    """An answer is good enough when error(answer) ≤ target."""

    error: Callable[[Any], float]
    target: float

    def met_by(self, answer: Any) -> bool:
        return self.error(answer) <= self.target


@dataclass(frozen=True)
class Effort:
    """The cheapest call that met the goal or, after giving up, the dearest that did not."""

    call: Call
    setting: str


class Search(Protocol):
    def __call__(self, goal: Goal, patience: float, /) -> Effort: ...


def fixed(call: Call) -> Search:
    """For a solver with nothing to choose."""
    return lambda goal, patience: Effort(call, "")


def loosest_tolerance(solve: Callable[[float], Any]) -> Search:
    """For `solve(tol)`: tighten until the goal is met, then bisect to within a factor of two."""

    def search(goal: Goal, patience: float) -> Effort:
        def attempt(tol: float) -> tuple[float, float]:
            start = time.perf_counter()
            answer = solve(tol)
            seconds = time.perf_counter() - start
            return goal.error(answer), seconds

        def effort(tol: float) -> Effort:
            return Effort(partial(solve, tol), f"tol {tol:.1e}")

        too_loose, tol = 10.0, FIRST_TOLERANCE
        while True:
            error, seconds = attempt(tol)
            if error <= goal.target:
                break
            # The slow run may have been compiling, so it gets a second chance.
            if tol <= LAST_TOLERANCE or (seconds > patience and attempt(tol)[1] > patience):
                return effort(tol)
            too_loose, tol = tol, tol * min(0.5, max(1e-3, goal.target / error))
        while too_loose > 2 * tol:
            middle = math.sqrt(too_loose * tol)
            if attempt(middle)[0] <= goal.target:
                tol = middle
            else:
                too_loose = middle
        return effort(tol)

    return search


class _Enough(Exception):
    """Ends a watched run: not every solver has a way to be stopped."""


def fewest_iterations(solve: Callable[[int, Watch | None], Any]) -> Search:
    """For `solve(iterations, watch)`, which shows each iterate to `watch` if there is one."""

    def search(goal: Goal, patience: float) -> Effort:
        solve(1, None)  # Importing and compiling must not use up the patience.
        iterations, deadline = 0, time.perf_counter() + patience

        def watch(x: Any) -> None:
            nonlocal iterations, deadline
            iterations += 1
            paused = time.perf_counter()
            if goal.met_by(x) or paused > deadline:
                raise _Enough
            deadline += time.perf_counter() - paused

        with suppress(_Enough):
            solve(MOST_ITERATIONS, watch)
        return Effort(partial(solve, iterations, None), f"{iterations} steps")

    return search
