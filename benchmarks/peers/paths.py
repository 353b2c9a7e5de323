"""The peers' lasso paths and cross-validations. The worker imports this too, without fista."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse
from sklearn import linear_model

from benchmarks.models.cases import LassoPath, LassoValidation, Validation
from benchmarks.models.tuning import tuned
from benchmarks.models.worker import apart
from benchmarks.norms import Vector
from benchmarks.peers.specialists import EPOCHS, OUTER_STEPS
from benchmarks.race import Variant

CORES = os.cpu_count() or 1


def path_variants(case: LassoPath) -> Iterator[Variant]:
    if dense := _for_lars(case):
        yield from tuned("LARS", partial(_whole, _lars), dense, exact=True)
    yield from tuned(
        "adelie", partial(_whole, _adelie), case, place=apart, then=({"n_threads": CORES},)
    )
    for prune in (True, False):
        yield from tuned("celer", partial(_whole, _celer), case, prune=prune)
    yield from tuned("scikit-learn", partial(_whole, _scikit_learn), case)
    yield from tuned("skglm", partial(_whole, _skglm), case)


def validation_variants(case: LassoValidation) -> Iterator[Variant]:
    threads = {"n_jobs": CORES, "prefer": "threads"}
    pools = (threads, threads | {"prefer": "processes"})
    if dense := _for_lars(case):
        yield from tuned("LARS", partial(_fold_by_fold, _lars), dense, exact=True, then=pools)
    yield from tuned("adelie", partial(_fold_by_fold, _adelie), case, place=apart, then=pools)
    yield from tuned("celer", _celer_cv, case, place=apart, then=({"n_jobs": CORES},))
    yield from tuned("scikit-learn", _scikit_learn_cv, case, then=({"n_jobs": CORES},))
    yield from tuned("skglm", partial(_fold_by_fold, _skglm), case, then=(threads,))


def _for_lars(case: LassoPath) -> LassoPath | None:
    """LARS takes dense input only. A tall sparse set is converted off the clock."""
    if not sparse.issparse(case.X):
        return case
    return replace(case, X=case.X.toarray(order="F")) if case.X.shape[0] > case.X.shape[1] else None


def _whole(path: Callable[..., Any], case: LassoPath, tol: float, **options: Any) -> Any:
    return path(case.X, case.y, case.alphas, tol, intercept=False, **options)


def _lars(X: Any, y: Vector, alphas: Vector, tol: float, *, intercept: bool) -> Any:
    if intercept:
        X, y = X - X.mean(axis=0), y - y.mean()
    gram = "auto" if X.shape[0] > X.shape[1] else None
    # It ends once it is within a float32 epsilon of alpha_min, which may be short of it.
    knots, _, corners = linear_model.lars_path(
        X, y, Gram=gram, method="lasso", alpha_min=0.999 * alphas[-1], max_iter=EPOCHS
    )
    used = np.flatnonzero(corners.any(axis=1))
    values = np.array([np.interp(-alphas, -knots, row) for row in corners[used]])
    starts = np.arange(alphas.size + 1) * used.size
    entries = (values.T.ravel(), np.tile(used, alphas.size), starts)
    return sparse.csc_matrix(entries, (X.shape[1], alphas.size))


def _adelie(
    X: Any, y: Vector, alphas: Vector, tol: float, *, intercept: bool, n_threads: int = 1
) -> Any:
    import adelie

    wrap = adelie.matrix.sparse if sparse.issparse(X) else adelie.matrix.dense
    state = adelie.grpnet(
        wrap(X, method="naive", n_threads=n_threads),
        adelie.glm.gaussian(y),
        lmda_path=alphas,
        # Its tolerance bounds a squared step.
        tol=tol**2,
        intercept=intercept,
        n_threads=n_threads,
        max_iters=100 * EPOCHS,
        early_exit=False,
        progress_bar=False,
    )
    if state.betas.shape[0] < alphas.size:  # It swallows errors, and interruptions too.
        raise RuntimeError(f"adelie ended after {state.betas.shape[0]} of {alphas.size} points.")
    return state.betas.T


def _celer(X: Any, y: Vector, alphas: Vector, tol: float, *, intercept: bool, prune: bool) -> Any:
    from celer import celer_path

    return celer_path(X, y, "lasso", alphas=alphas, tol=tol, prune=prune, max_iter=OUTER_STEPS)[1]


def _scikit_learn(X: Any, y: Vector, alphas: Vector, tol: float, *, intercept: bool) -> Any:
    return linear_model.lasso_path(X, y, alphas=alphas, tol=tol, max_iter=EPOCHS, copy_X=False)[1]


def _skglm(X: Any, y: Vector, alphas: Vector, tol: float, *, intercept: bool) -> Any:
    import skglm

    if intercept and not sparse.issparse(X):
        X, y, intercept = X - X.mean(axis=0), y - y.mean(), False
    model = skglm.Lasso(tol=tol, fit_intercept=intercept, max_iter=OUTER_STEPS)
    return model.path(X, y, alphas)[1][: X.shape[1]]


def _fold_by_fold(
    path: Callable[..., Any], case: LassoValidation, tol: float, **pool: Any
) -> Validation:
    """For a peer that has no cross-validation on given folds along a path."""
    folds = Parallel(**pool)(delayed(_fold)(path, case, tol, *fold) for fold in case.folds)
    errors = np.column_stack([errors for errors, _ in folds])
    alphas = case.alphas[: errors.mean(axis=1).argmin() + 1]
    # adelie is built to come down a path; the others are quicker when they start at the end.
    last = path(case.X, case.y, alphas if path is _adelie else alphas[-1:], tol, intercept=True)
    return Validation(
        errors, sparse.csc_matrix(last[:, -1:]).toarray().ravel(), [p for _, p in folds]
    )


def _fold(
    path: Callable[..., Any], case: LassoValidation, tol: float, train: Any, test: Any
) -> Any:
    X = case.X[train] if sparse.issparse(case.X) else case.X.T.take(train, axis=1).T
    coefficients = path(X, case.y[train], case.alphas, tol, intercept=True)
    return case.held_out_errors(coefficients, train, test), coefficients


def _celer_cv(case: LassoValidation, tol: float, **options: Any) -> Validation:
    import celer

    return _watched(celer.LassoCV(tol=tol, max_iter=OUTER_STEPS, precompute=False, **options), case)


def _scikit_learn_cv(case: LassoValidation, tol: float, **options: Any) -> Validation:
    return _watched(linear_model.LassoCV(tol=tol, max_iter=EPOCHS, **options), case)


def _watched(model: Any, case: LassoValidation) -> Validation:
    """Fit a `LassoCV`, and keep the paths that it would throw away."""
    own, folds, paths = model.path, case.folds, {}
    targets = [case.y[train] - case.y[train].mean() for train, _ in folds]

    def path(X: Any, y: Vector, **options: Any) -> Any:
        result = own(X, y, **options)
        # Threads finish in any order, so a fold is known by its target, or else by its turn.
        alike = [
            k
            for k, target in enumerate(targets)
            if target.size == y.size and np.allclose(target, y)
        ]
        paths[next(k for k in alike if k not in paths)] = result[1]
        return result

    model.path = path
    model.set_params(alphas=case.alphas, cv=folds).fit(case.X, case.y)
    return Validation(model.mse_path_, model.coef_, [paths[k] for k in range(len(folds))])
