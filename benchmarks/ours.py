"""The library as a user calls it: building the loss and checking the input are timed too."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import fista
from benchmarks import norms
from benchmarks.effort import Goal
from benchmarks.judge import TARGET_GAP, Problem
from benchmarks.race import Result, Variant, race
from benchmarks.report import say_result

BY_ROWS, BY_COLUMNS = "fista, by rows", "fista, by columns"


def race_on(case: str, problem: Problem, variants: Iterable[Variant]) -> Result:
    """Race the library, with A in either layout, against `variants`."""
    layouts = {BY_ROWS: problem.row_major, BY_COLUMNS: problem.column_major}
    ours = {name: partial(_solve, problem, A) for name, A in layouts.items()}
    result = race(Goal(problem.relative_gap, TARGET_GAP), ours, variants)
    say_result(case, result)
    return result


def _solve(problem: Problem, A: Any) -> norms.Vector:
    return fista.solve(fista.LeastSquares(A, problem.y), _penalty(problem), tol=TARGET_GAP).x


def _penalty(problem: Problem) -> Any:
    match problem.norm:
        case norms.L1():
            return fista.L1(problem.weight)
        case norms.GroupL2(size):
            return fista.GroupL2(problem.weight, size)
        case norms.LInf():
            return fista.LInf(problem.weight)
