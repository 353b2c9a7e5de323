"""From the start of a process to the answer of a small lasso, against scikit-learn."""

import io
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import data
from benchmarks.effort import Goal, fixed
from benchmarks.judge import TARGET_GAP, Problem
from benchmarks.norms import Vector
from benchmarks.race import Result, Variant, race
from benchmarks.report import figure, paragraphs, race_table, say_result, summary, table, verdict
from benchmarks.suites import Selection

PACKAGES = ("scikit-learn",)
SHAPES = {"50 x 20": (50, 20), "100 x 1000": (100, 1000)}
SILENT_SECONDS = 2.0
# Not searched for: the solve is about a hundredth of scikit-learn's process.
PEER_TOL = 1e-10

SCRIPT = """
import sys
import numpy as np
arrays = np.load(sys.argv[1])
A, y, weight, tol = arrays["A"], arrays["y"], float(arrays["weight"]), float(sys.argv[2])
{}
print(*x)
"""
OURS = SCRIPT.format("""import fista
x = fista.solve(fista.LeastSquares(A, y), fista.L1(weight), tol=tol).x""")
SCIKIT_LEARN = SCRIPT.format("""from sklearn.linear_model import Lasso
x = Lasso(weight / y.size, fit_intercept=False, tol=tol, max_iter=10**6).fit(A, y).coef_""")


def run(selection: Selection) -> str:
    results, first_processes = {}, []
    for case in filter(selection.wants, SHAPES):
        problem = Problem.lasso(*data.gaussian(*SHAPES[case], support=10), ratio=0.1)
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savez(folder / "lasso.npz", A=problem.A, y=problem.y, weight=problem.weight)
            first_processes.append([case, *_first_process(problem, folder)])
            results[case] = _later_processes(problem, folder, selection)
        say_result(case, results[case])
    if not results:
        return ""
    header = ["First process", "Seconds", "Standard error", "Right, and quick or says why not"]
    return paragraphs(
        race_table(results), summary(results.values(), least=1), table(header, first_processes)
    )


def _first_process(problem: Problem, folder: Path) -> list[str]:
    start = time.perf_counter()
    done = _process(OURS, folder, TARGET_GAP)
    seconds = time.perf_counter() - start
    message = " ".join(done.stderr.split())
    right = problem.relative_gap(np.loadtxt(io.StringIO(done.stdout))) <= TARGET_GAP
    acceptable = right and (seconds <= SILENT_SECONDS or bool(message))
    return [figure(seconds), f"`{message}`" if message else "nothing", verdict(acceptable)]


def _later_processes(problem: Problem, folder: Path, selection: Selection) -> Result:
    peer = Variant("scikit-learn", "", fixed(partial(_answer, SCIKIT_LEARN, folder, PEER_TOL)))
    ours = {"fista": partial(_answer, OURS, folder, TARGET_GAP)}
    goal = Goal(problem.relative_gap, TARGET_GAP)
    return race(goal, ours, [peer] if selection.peers else [], threads=[None])


def _answer(script: str, folder: Path, tol: float) -> Vector:
    return np.loadtxt(io.StringIO(_process(script, folder, tol).stdout))


def _process(script: str, folder: Path, tol: float) -> subprocess.CompletedProcess[str]:
    # A cache of its own makes the first process a true first one, whatever ran here before.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", script, "lasso.npz", repr(tol)]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"The timed script failed:\n{done.stderr}")
    return done
