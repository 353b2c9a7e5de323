"""Sparse logistic regression against liblinear, celer and skglm."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.models.cases import TARGET_GAP, Logistic
from benchmarks.models.racing import race_over_sets
from benchmarks.norms import Vector
from benchmarks.peers.models import logistic_variants
from benchmarks.suites import Selection
from fista.estimators import SparseLogisticRegression

PACKAGES = ("scikit-learn", "celer", "skglm")
FILES = ("leukemia.npz", "colon.npz", "dexter.svm", "sms_tfidf.svm")
RATIOS = (0.1, 0.01)


def ours(case: Logistic) -> Vector:
    model = SparseLogisticRegression(case.alpha, fit_intercept=False, tol=TARGET_GAP)
    return model.fit(case.X, case.y).coef_[0]


def _case(ratio: float, X: Any, y: Vector) -> Logistic:
    return Logistic(X, np.where(y > 0, 1.0, -1.0), ratio)


def run(selection: Selection) -> str:
    makers = {f"{{}} {ratio}": partial(_case, ratio) for ratio in RATIOS}
    return race_over_sets(selection, makers, ours, logistic_variants, files=FILES)
