"""A lasso path of 100 points, down to λmax/100."""

from typing import Any

import fista
from benchmarks.models.cases import LAST_RATIO, POINTS, TARGET_GAP, LassoPath
from benchmarks.models.racing import WORKER_NOTE, race_over_sets
from benchmarks.peers.paths import path_variants
from benchmarks.report import paragraphs
from benchmarks.suites import Selection

PACKAGES = ("scikit-learn", "celer", "skglm")


def ours(case: LassoPath) -> Any:
    loss = fista.LeastSquares(case.X, case.y)
    return fista.path(loss, fista.L1(1), scales=POINTS, ratio=LAST_RATIO, tol=TARGET_GAP).x.T


def run(selection: Selection) -> str:
    table = race_over_sets(selection, {"{}": LassoPath}, ours, path_variants)
    return table and paragraphs(table, WORKER_NOTE if selection.peers else "")
