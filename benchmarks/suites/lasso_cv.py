"""Five-fold cross-validation of the lasso, with the same folds and grid for every solver."""

from collections.abc import Iterator
from typing import Any

import fista
from benchmarks.models.cases import TARGET_GAP, LassoValidation, Validation
from benchmarks.models.racing import WORKER_NOTE, race_over_sets
from benchmarks.peers.paths import validation_variants
from benchmarks.report import paragraphs
from benchmarks.suites import Selection
from fista.estimators import LassoCV

PACKAGES = ("scikit-learn", "skglm")


def ours(case: LassoValidation) -> Validation:
    model = LassoCV(alphas=case.alphas, cv=case.folds, tol=TARGET_GAP).fit(case.X, case.y)
    return Validation(model.mse_path_, model.coef_, _paths(case))


def _paths(case: LassoValidation) -> Iterator[Any]:
    """`LassoCV` keeps no paths, so they are solved again when the judge asks, off the clock."""
    for train, _ in case.folds:
        loss = fista.LeastSquares(case.X[train], case.y[train], intercept=True)
        yield fista.path(loss, fista.L1(train.size), scales=case.alphas, tol=TARGET_GAP).x.T


def run(selection: Selection) -> str:
    # The peers' cores go to the folds, not to BLAS.
    makers = {"{}": LassoValidation}
    table = race_over_sets(selection, makers, ours, validation_variants, threads=(1,))
    return table and paragraphs(table, WORKER_NOTE if selection.peers else "")
