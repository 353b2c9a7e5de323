"""Race the schemes on one problem, by the rules of the paper's Figure 2."""

import time
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

import fista
from fista.experiments.problems import Problem

THRESHOLD = 1e-10
BASELINE = "FISTA-BT"
GREEDY_STEP = 1.3


@dataclass(frozen=True)
class Run:
    """`changes` holds ‖xₖ − xₖ₋₁‖ for k = 1, 2, …"""

    changes: list[float]
    seconds: float

    @property
    def iterations(self) -> int:
        return len(self.changes)

    @property
    def finished(self) -> bool:
        return self.changes[-1] < THRESHOLD


def race(problem: Problem, *, max_iter: int = 200_000) -> dict[str, Run]:
    """Run each scheme from 0 with the step 1/L, or 1.3/L for Greedy, until x stops moving."""
    step = 1 / problem.loss.lipschitz()
    schemes = {
        "Forward-Backward": (fista.ForwardBackward(), step),
        BASELINE: (fista.BeckTeboulle(), step),
        "FISTA-CD": (fista.ChambolleDossal(), step),
        "FISTA-Mod": (fista.Mod(), step),
        "Lazy start": (fista.LazyStart(), step),
        "Ada-FISTA": (fista.Adaptive(every=problem.every), step),
        "Restart": (fista.Restart(), step),
        "Rada": (fista.Rada(), step),
        "Greedy": (fista.Greedy(), GREEDY_STEP * step),
    }
    return {name: _run(problem, *scheme, max_iter) for name, scheme in schemes.items()}


def _run(problem: Problem, method: Any, step: float, max_iter: int) -> Run:
    x = np.zeros_like(problem.truth)
    changes = []
    start = time.perf_counter()
    states = fista.iterate(problem.loss, problem.penalty, x, method=method, step=step)
    for state in islice(states, max_iter):
        changes.append(float(np.linalg.norm(state.x - x)))
        x = state.x
        if changes[-1] < THRESHOLD:
            break
    return Run(changes, time.perf_counter() - start)
