"""The peers for logistic regression, the elastic net, and the group and multi-task lassos."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from scipy import sparse
from sklearn import linear_model

from benchmarks.models.cases import Case, ElasticNet, GroupLasso, Logistic, MultiTaskLasso
from benchmarks.models.tuning import tuned
from benchmarks.norms import Vector
from benchmarks.peers.specialists import EPOCHS, FIRST_WORKING_SETS, OUTER_STEPS
from benchmarks.race import Variant


def logistic_variants(case: Logistic) -> Iterator[Variant]:
    import skglm

    def celer(case: Case, tol: float, **options: Any) -> Vector:
        return _celer(case, "logreg", case.alpha * len(case.y), tol, **options)

    def prox_newton(case: Case, tol: float, p0: int) -> Vector:
        solver = skglm.solvers.ProxNewton(p0, OUTER_STEPS, tol=tol, fit_intercept=False)
        parts = skglm.datafits.Logistic(), skglm.penalties.L1(case.alpha)
        return solver.solve(case.X, case.y, *parts)[0]

    def liblinear(case: Case, tol: float) -> Vector:
        options = {"l1_ratio": 1, "solver": "liblinear", "max_iter": OUTER_STEPS, "random_state": 0}
        C = 1 / (case.alpha * len(case.y))
        return _fit(linear_model.LogisticRegression, case, C=C, tol=tol, **options)

    for p0, prune in product(FIRST_WORKING_SETS, (True, False)):
        yield from tuned("celer", celer, case, use_PN=True, p0=p0, prune=prune)
    yield from tuned("celer", celer, case, use_PN=False, p0=100, prune=True)
    yield from tuned("liblinear", liblinear, case.by_rows())
    for p0 in FIRST_WORKING_SETS:
        yield from tuned("skglm", prox_newton, case, p0=p0)


def elastic_net_variants(case: ElasticNet) -> Iterator[Variant]:
    import skglm

    def celer(case: ElasticNet, tol: float, **options: Any) -> Vector:
        return _celer(case, "lasso", case.alpha, tol, l1_ratio=case.l1_ratio, prune=True, **options)

    def fitter(model: Any, **fixed: Any) -> Any:
        return _fitter(model, l1_ratio=case.l1_ratio, **fixed)

    for p0 in FIRST_WORKING_SETS:
        yield from tuned("celer", celer, case, p0=p0)
        yield from tuned("skglm", fitter(skglm.ElasticNet, max_iter=OUTER_STEPS), case, p0=p0)
    descent = fitter(linear_model.ElasticNet, max_iter=EPOCHS, copy_X=False, random_state=0)
    if case.X.shape[0] > case.X.shape[1] and not sparse.issparse(case.X):
        yield from tuned("scikit-learn", descent, case, precompute=True)
    for selection in ("cyclic", "random"):
        yield from tuned("scikit-learn", descent, case, selection=selection)


def group_lasso_variants(case: GroupLasso) -> Iterator[Variant]:
    import skglm

    def celer(case: GroupLasso, tol: float, p0: int) -> Vector:
        return _celer(case, "grouplasso", case.alpha, tol, groups=case.sizes, prune=True, p0=p0)

    def blocks(case: GroupLasso, tol: float, p0: int) -> Vector:
        return _fitter(skglm.GroupLasso, groups=case.sizes, max_iter=OUTER_STEPS)(case, tol, p0=p0)

    for (peer, solve), p0 in product((("skglm", blocks), ("celer", celer)), FIRST_WORKING_SETS):
        yield from tuned(peer, solve, case, p0=p0)


def multi_task_variants(case: MultiTaskLasso) -> Iterator[Variant]:
    import skglm
    from celer.homotopy import mtl_path

    def celer(case: Case, tol: float, prune: bool) -> Vector:
        options = {"tol": tol, "prune": prune, "max_iter": OUTER_STEPS}
        return mtl_path(case.X, case.y, alphas=[case.alpha], **options)[1][..., 0].T

    for p0 in FIRST_WORKING_SETS:
        yield from tuned("skglm", _fitter(skglm.MultiTaskLasso, max_iter=OUTER_STEPS), case, p0=p0)
    if not sparse.issparse(case.X):
        for prune in (True, False):
            yield from tuned("celer", celer, case, prune=prune)
        descent = _fitter(linear_model.MultiTaskLasso, max_iter=EPOCHS, copy_X=False)
        yield from tuned("scikit-learn", descent, case)


def _celer(case: Case, kind: str, alpha: float, tol: float, **options: Any) -> Vector:
    # Its estimators copy X, and this function does not.
    from celer import celer_path

    options |= {"alphas": [alpha], "tol": tol, "max_iter": OUTER_STEPS}
    return celer_path(case.X, case.y, kind, **options)[1].ravel()


def _fitter(model: Any, **fixed: Any) -> Any:
    return lambda case, tol, **more: _fit(model, case, alpha=case.alpha, tol=tol, **fixed, **more)


def _fit(model: Any, case: Case, **options: Any) -> Vector:
    return model(fit_intercept=False, **options).fit(case.X, case.y).coef_.T.squeeze()
