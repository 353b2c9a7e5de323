"""A step of the general loop on a dense matrix, against the time to read that matrix once."""

from functools import partial

import numpy as np

import fista
from benchmarks import data
from benchmarks.measure import THREAD_CHOICES, Run, interleaved_medians
from benchmarks.report import figure, table
from benchmarks.suites import Selection

PACKAGES = ()
SHAPES = ((768, 2048), (20_000, 1000), (2000, 10_000), (200, 100_000))
STEPS = 30


def run(selection: Selection) -> str:
    rows = []
    for shape in SHAPES:
        label = "{:,} × {:,}".format(*shape)
        if not selection.wants(label):
            continue
        A, y = data.gaussian(*shape, support=50)
        step = 1 / (shape[0] ** 0.5 + shape[1] ** 0.5) ** 2  # 1/L, for a Gaussian matrix.
        solve = partial(fista.solve, method="greedy", step=step, tol=0, max_iter=STEPS)
        runs = [
            Run(partial(solve, fista.LeastSquares(layout, y), fista.Box(-1, 1)))
            for layout in (A, np.asfortranarray(A))
        ]
        runs += [Run(partial(np.dot, A, np.ones(shape[1])), threads) for threads in THREAD_CHOICES]
        for each in runs:
            each.call()
        by_rows, by_columns, *reads = (seconds for seconds, _ in interleaved_medians(runs))
        steps = [f"{seconds / STEPS / min(reads):.2f}" for seconds in (by_rows, by_columns)]
        rows.append([label, figure(A.nbytes / 1e6), figure(min(reads) * 1e3), *steps])
    header = ["A", "MB", "One read in ms", "Reads per step, by rows", "By columns"]
    return table(header, rows) if rows else ""
