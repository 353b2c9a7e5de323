"""`compare`: solve one problem by several methods, and measure each."""

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from fista.comparison.counting import Tally
from fista.comparison.result import Comparison, Entry
from fista.core.checkpoint import Checkpoint
from fista.core.loss import Loss
from fista.core.methods import Auto, Method, as_method
from fista.core.penalty import Penalty
from fista.core.solution import ConvergenceWarning, Solution
from fista.solver import solve

Methods = Iterable[str | Method] | Mapping[str, str | Method]


def compare(
    loss: Loss,
    penalty: Penalty | None,
    methods: Methods,
    *,
    x0: Any = None,
    step: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
) -> Comparison:
    """Race methods on one problem, from one start to one tolerance. Print or plot the result.

    >>> from fista import L1, LeastSquares
    >>> race = compare(LeastSquares([[1, 0], [0, 0.1]], [3, 2]), L1(0.1), ["fb", "greedy"])
    >>> race["greedy"].products < race["fb"].products
    True

    `methods` holds names or instances, or maps labels to them. The other arguments are those of
    `solve`. A method that falls short says so in its status, in place of a warning.
    """
    labelled = _labelled(methods)
    run = partial(solve, penalty=penalty, x0=x0, step=step, tol=tol, max_iter=max_iter)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return Comparison({label: _measure(run, loss, rule) for label, rule in labelled.items()})


def _labelled(methods: Methods) -> dict[str, Method]:
    if isinstance(methods, str) or not isinstance(methods, Iterable):
        raise TypeError(f'methods must be a list such as ["bt", fista.Mod()], not {methods!r}.')
    pairs = methods.items() if isinstance(methods, Mapping) else ((_label(m), m) for m in methods)
    labelled: dict[str, Method] = {}
    for label, method in pairs:
        if str(label) in labelled:
            raise ValueError(
                f"Two methods are called {label}. Pass a dict that gives each its own label."
            )
        labelled[str(label)] = as_method(method)
    if not labelled:
        raise ValueError('methods is empty. Pass at least one, such as ["bt", "greedy"].')
    return labelled


def _label(method: str | Method) -> str:
    has_no_repr = type(method).__repr__ is object.__repr__
    return type(method).__name__ if has_no_repr else str(method)


def _measure(run: Callable[..., Solution], loss: Loss, method: Method) -> Entry:
    """Solves twice: first to record and to compile, then to count and to time."""
    changes: list[float] = []

    def record(point: Checkpoint) -> None:
        # A tuned route may take several steps between two checkpoints.
        changes.extend([point.change] * (point.k - len(changes)))

    solution = run(loss, method=method, callback=record)
    if solution.status == "diverged":
        # Stop at the brink, or the search for the best iterate would be measured too.
        run = partial(run, max_iter=max(solution.n_iter, 1))
    tally = Tally(loss)
    start = time.perf_counter()
    timed = run(tally.loss, method=method)
    seconds = time.perf_counter() - start
    is_tuned = isinstance(method, Auto) and timed.method != "greedy-local"
    return Entry(
        solution=solution,
        products=None if is_tuned else tally.products,
        adjoints=None if is_tuned else tally.adjoints,
        seconds=seconds,
        changes=np.array(changes),
    )
