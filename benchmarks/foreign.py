"""A race on a peer's own operator, to an objective near the minimum."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import fista
from benchmarks.effort import Goal, Watch, fewest_iterations
from benchmarks.race import MOST_PATIENCE_SECONDS, Result, Variant, race
from benchmarks.report import ABSENT, milliseconds, paragraphs, say_result, summary, table, time_cell

Solve = Callable[..., fista.Solution]

TOLD, PROVING, BUILT_IN = "fista", "fista, until its gap proves it", "fista, own operators"
# The minimum is known to this share of the accuracy that is asked for.
REFERENCE_SHARE = 0.01


@dataclass(frozen=True)
class Contest:
    """Each `Solve` builds its loss anew, and takes the options of `fista.solve`."""

    objective: Callable[[Any], float]
    solve: Solve
    solve_built_in: Solve
    solve_in_double: Solve
    variants: Iterable[Variant]

    def run(self, case: str, accuracy: float) -> Result:
        reference = self.solve_in_double(tol=REFERENCE_SHARE * accuracy)
        least = self.objective(reference.x) - reference.gap
        goal = Goal(lambda x: self.objective(x) / least - 1, accuracy)
        efforts = {
            name: fewest_iterations(partial(_steps, solve))(goal, MOST_PATIENCE_SECONDS)
            for name, solve in ((TOLD, self.solve), (BUILT_IN, self.solve_built_in))
        }
        ours = {name: effort.call for name, effort in efforts.items()}
        ours[PROVING] = lambda: self.solve(tol=accuracy).x
        result = race(goal, ours, self.variants, threads=(1,))
        told = replace(result.ours[TOLD], setting=efforts[TOLD].setting)
        result = Result(result.ours | {TOLD: told}, result.peers)
        say_result(case, result)
        return result


def report(results: Mapping[str, Result], peer: str, *, target: float) -> str:
    if not results:
        return ""
    # Only the run that has the peer's operator and the peer's stopping rule counts.
    like_for_like = {case: Result({TOLD: r.ours[TOLD]}, r.peers) for case, r in results.items()}

    def row(case: str, result: Result) -> list[str]:
        told, speedup = result.ours[TOLD], like_for_like[case].speedup
        cells = [case, f"{time_cell(told)} ({told.setting})", ABSENT, ABSENT]
        if speedup is not None:
            theirs = result.peers[peer]
            cells[2] = f"{'' if theirs.met else '> '}{milliseconds(theirs.seconds)}"
            cells[2] += f" ({theirs.setting.removesuffix(', threads=1')})"
            cells[3] = f"{speedup:.2f}×" + (" (**loss**)" if speedup < 1 else "")
        return [*cells, time_cell(result.ours[PROVING]), time_cell(result.ours[BUILT_IN])]

    header = ["Time in ms", TOLD, peer, "Speed-up", PROVING, BUILT_IN]
    rows = [row(case, result) for case, result in results.items()]
    return paragraphs(table(header, rows), summary(like_for_like.values(), least=target))


def _steps(solve: Solve, iterations: int, watch: Watch | None) -> Any:
    callback = watch and (lambda state: watch(state.x))
    return solve(tol=0, max_iter=iterations, callback=callback).x
