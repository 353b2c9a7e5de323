"""The coordinate-descent and homotopy solvers."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

from scipy import sparse
from sklearn import linear_model

from benchmarks.effort import fixed, loosest_tolerance
from benchmarks.judge import Problem
from benchmarks.norms import Vector
from benchmarks.race import Variant

# High enough that the tolerance ends every run.
OUTER_STEPS = 1_000
EPOCHS = 1_000_000
FIRST_WORKING_SETS = (100, 10)
# LARS takes dense input only.
MOST_DENSE_ENTRIES = 50_000_000


def lasso_variants(problem: Problem) -> Iterator[Variant]:
    for variants in (celer_lasso, skglm_lasso, scikit_learn_lasso, lars):
        yield from variants(problem)


def celer_lasso(problem: Problem) -> Iterator[Variant]:
    return _celer(problem, "lasso")


def skglm_lasso(problem: Problem) -> Iterator[Variant]:
    import skglm

    yield from _skglm(problem, skglm.Lasso)
    if _is_tall(problem):

        def solve(tol: float) -> Vector:
            solver = skglm.solvers.GramCD(EPOCHS, tol=tol, fit_intercept=False)
            penalty = skglm.penalties.L1(_alpha(problem))
            return solver.solve(problem.column_major, problem.y, None, penalty)[0]

        yield Variant("skglm", "GramCD", loosest_tolerance(solve))


def scikit_learn_lasso(problem: Problem) -> Iterator[Variant]:
    lasso = partial(linear_model.Lasso, max_iter=EPOCHS, copy_X=False, random_state=0)
    if _is_tall(problem):
        yield _tuned("scikit-learn", problem, lasso, precompute=True)
    for selection in ("cyclic", "random"):
        yield _tuned("scikit-learn", problem, lasso, selection=selection)


def lars(problem: Problem) -> Iterator[Variant]:
    rows, columns = problem.A.shape
    if sparse.issparse(problem.A):
        if rows * columns > MOST_DENSE_ENTRIES:
            return
        A = problem.A.toarray(order="F")
    else:
        A = problem.column_major
    model = partial(linear_model.LassoLars, max_iter=EPOCHS, fit_path=False)
    # Without a Gram matrix it reorders the columns in place, so it must have its copy.
    gram = _is_tall(problem)
    fit = partial(_fit, problem, A, model, precompute=gram, copy_X=not gram)
    yield Variant("LARS", "", fixed(fit))


def group_lasso_variants(problem: Problem, size: int) -> Iterator[Variant]:
    import skglm

    yield from _celer(problem, "grouplasso", groups=size)
    yield from _skglm(problem, partial(skglm.GroupLasso, size))


def _celer(problem: Problem, kind: str, *, groups: int | None = None) -> Iterator[Variant]:
    # Its estimators copy A, and this function does not.
    from celer import celer_path

    def solve(p0: int, prune: bool, tol: float) -> Vector:
        options = {"p0": p0, "prune": prune, "tol": tol, "groups": groups, "max_iter": OUTER_STEPS}
        A, alphas = problem.column_major, [_alpha(problem)]
        return celer_path(A, problem.y, kind, alphas=alphas, **options)[1].ravel()

    for prune, p0 in product((True, False), FIRST_WORKING_SETS):
        yield Variant("celer", f"{p0=}, {prune=}", loosest_tolerance(partial(solve, p0, prune)))


def _skglm(problem: Problem, estimator: Callable[..., Any]) -> Iterator[Variant]:
    model = partial(estimator, max_iter=OUTER_STEPS)
    for p0 in FIRST_WORKING_SETS:
        yield _tuned("skglm", problem, model, p0=p0)


def _tuned(peer: str, problem: Problem, model: Callable[..., Any], **options: Any) -> Variant:
    def solve(tol: float) -> Vector:
        return _fit(problem, problem.column_major, model, tol=tol, **options)

    name = ", ".join(f"{option}={value}" for option, value in options.items())
    return Variant(peer, name, loosest_tolerance(solve))


def _fit(problem: Problem, A: Any, model: Callable[..., Any], **options: Any) -> Vector:
    fitted = model(alpha=_alpha(problem), fit_intercept=False, **options).fit(A, problem.y)
    return fitted.coef_.ravel()


def _alpha(problem: Problem) -> float:
    """The peers minimise a mean where the problem has a sum."""
    return problem.weight / problem.y.size


def _is_tall(problem: Problem) -> bool:
    return not sparse.issparse(problem.A) and problem.A.shape[0] > problem.A.shape[1]
