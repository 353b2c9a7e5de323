"""Solves one random problem in several ways, and lists what is wrong with the results."""

import warnings
from typing import Any, NamedTuple

import numpy as np

import fista
from tests.sweep.problems import draw, pick
from tests.sweep.referee import EPSILON, Referee

MAX_ITER = 400
# Without a gap that meets the tolerance, a solve vouches for points this many times its size away.
REACH = 10
SCALES = 2.0 ** np.arange(4, -2, -1)
METHODS = ["auto"] * 12 + ["fb", "bt", "cd", "mod", "lazy", "ada", "restart", "rada", "greedy"]


class Claim(NamedTuple):
    how: str
    x: Any
    intercept: Any
    objective: float
    gap: float | None
    status: str
    tol: float
    scale: float = 1.0


class Trial(NamedTuple):
    label: str
    faults: list[str]
    #: Of the full solve.
    claim: Claim
    #: Whether CVXPY came within 10⁻⁶ of the best objective, or of the loss at the start.
    has_rival: bool
    #: Faults of a stop that no gap certified, which only a point beyond `REACH` shows.
    remote: list[str]


def run(function, problem, **options):
    """The result, which must have come with one warning exactly if it fell short."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", fista.ConvergenceWarning)
        result = function(problem.loss, problem.drawn.penalty, **options)
    assert len(caught) == (not result.converged and options["tol"] != 0)
    return result


def claims_of(problem):
    rng, is_single = problem.units.rng, np.finfo(problem.dtype).eps > 1e-10
    tol = pick(rng, [1e-2, 1e-4, 1e-4, 1e-9] if is_single else [1e-3, 1e-6, 1e-6, 1e-10, 1e-15])
    method = pick(rng, METHODS)
    for limit, aim in (MAX_ITER, tol), (pick(rng, [1, 3, 10, 30]), 0):
        s = run(fista.solve, problem, x0=problem.x0, method=method, tol=aim, max_iter=limit)
        assert s.x.dtype == problem.dtype
        how = f"{s.method}, {s.n_iter} steps"
        yield Claim(how, s.x, s.intercept, s.objective, s.gap, s.status, aim)
    share = 0.6 if s.method == "working-set" else 0.05
    if problem.drawn.penalty is not None and problem.x0 is None and rng.random() < share:
        path = run(fista.path, problem, scales=SCALES, tol=tol, max_iter=MAX_ITER // 2)
        for scale, x, b, objective, gap in zip(
            SCALES, path.x, path.intercepts, path.objectives, path.gaps, strict=True
        ):
            # A path does not say which of its points ended at the rounding floor.
            status = "rounding_floor" if path.converged else "max_iter"
            yield Claim("path", x, b, objective, None if np.isnan(gap) else gap, status, tol, scale)


def faults_of(claim, value, least, height, precision, share=1.0):
    """`value` is the true objective of the claim, and `least` that of the best point known.

    By convexity, going a share of the way there gains at least that share of the error.
    """
    numbers = [claim.x, claim.intercept, claim.objective, claim.gap or 0.0]
    if not all(np.isfinite(number).all() for number in numbers):
        yield "a result is not finite"
    if not np.isfinite(value):
        yield "x is infeasible"
    # The referee sums the penalty in double precision.
    error = max(value, claim.objective) - least - 4 * EPSILON * abs(least)
    if claim.gap is not None and error > claim.gap:
        yield f"the gap {claim.gap:.3e} is below the error {error:.3e}"
    if claim.status == "diverged":
        yield "it diverged"
    if claim.status == "converged" and claim.gap is not None:
        if claim.gap > claim.tol * claim.objective:
            yield f"it converged with a gap of {claim.gap:.3e}"
    elif claim.status in ("converged", "rounding_floor"):
        allowed = max(claim.tol, np.sqrt(precision)) * (height + least)
        if share * error > allowed:
            yield f"it claims {claim.status} with an error of {error:.3e}"


def trial(seed):
    problem = draw(seed)
    referee, precision = Referee(problem), float(np.finfo(problem.dtype).eps)
    claims = list(claims_of(problem))
    parts = [(referee.loss(c.x, c.intercept), referee.cost(c.x, precision)) for c in claims]
    # A point that rounding has left outside the set is no rival.
    rivals = [
        (loss, cost if precision == EPSILON else referee.cost(claim.x, EPSILON))
        for claim, (loss, cost) in zip(claims, parts, strict=True)
    ]
    point = referee.rival()
    rivals.append((referee.loss(*point), referee.cost(point[0], EPSILON)) if point else (np.inf, 0))
    start = problem.units.length * (problem.terms[0].family == "KullbackLeibler")
    height = referee.loss(np.full(problem.units.shape, start), 0.0)
    places = [claim.x for claim in claims] + [point and point[0]]
    faults, remote = [], []
    for claim, (loss, cost) in zip(claims, parts, strict=True):
        values = [own + claim.scale * other for own, other in rivals]
        least, x = np.nanmin(values), claim.x.astype(complex)
        reach = REACH * (np.linalg.norm(x) + problem.units.length)
        share = reach / max(np.linalg.norm(places[np.nanargmin(values)] - x), reach)
        facts = claim, loss + claim.scale * cost, least, height, precision
        near = list(faults_of(*facts, share))
        for fault in faults_of(*facts):
            (faults if fault in near else remote).append(
                f"{fault} ({claim.how}, {claim.status}, tol={claim.tol}, objective {least:.3e})"
            )
    best = np.nanmin([sum(rival) for rival in rivals])
    has_rival = sum(rivals[-1]) - best <= 1e-6 * max(best, 1e-3 * height)
    return Trial(problem.label, faults, claims[0], bool(has_rival), remote)
