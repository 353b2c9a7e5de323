"""The elastic net and the group and multi-task lassos, against scikit-learn, celer and skglm."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.data import SIGNAL_TO_NOISE
from benchmarks.models import cases
from benchmarks.models.racing import race_over_sets
from benchmarks.norms import Vector
from benchmarks.peers import models
from benchmarks.report import paragraphs
from benchmarks.suites import Selection
from fista import estimators

PACKAGES = ("scikit-learn", "celer", "skglm")
RATIO = 0.05
TASKS = 5


def ours(case: cases.Case) -> Vector:
    match case:
        case cases.ElasticNet():
            model = partial(estimators.ElasticNet, l1_ratio=case.l1_ratio)
        case cases.GroupLasso():
            model = partial(estimators.GroupLasso, groups=case.sizes)
        case _:
            model = partial(estimators.MultiTaskLasso)
    return (
        model(alpha=case.alpha, fit_intercept=False, tol=cases.TARGET_GAP)
        .fit(case.X, case.y)
        .coef_.T
    )


def _groups(X: Any, y: Vector, ratio: float) -> cases.GroupLasso:
    """Without empty columns: skglm divides by zero on an empty group."""
    return cases.GroupLasso(X[:, np.flatnonzero(abs(X).sum(axis=0))], y, ratio)


def _tasks(X: Any, y: Vector, ratio: float) -> cases.MultiTaskLasso:
    """Each task is the target with noise of its own."""
    noise = np.random.default_rng(0).standard_normal((TASKS, y.size))
    return cases.MultiTaskLasso(X, (y + y.std() / SIGNAL_TO_NOISE * noise).T, ratio)


MODELS = {
    "elastic net": (cases.ElasticNet, models.elastic_net_variants),
    "group": (_groups, models.group_lasso_variants),
    "multi-task": (_tasks, models.multi_task_variants),
}


def run(selection: Selection) -> str:
    return paragraphs(
        *(
            race_over_sets(selection, {f"{name}, {{}}": partial(make, ratio=RATIO)}, ours, peers)
            for name, (make, peers) in MODELS.items()
        )
    )
