"""`path`: the solutions along a run of multiples of one penalty."""

import math
import numbers
import os
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fista.core.arrays import Array, is_numpy, is_zero, namespace
from fista.core.checks import as_floats, as_number, require_count
from fista.core.loss import Loss
from fista.core.penalty import HasFreeEntries, Norm, Penalty, can
from fista.core.solution import ConvergenceWarning
from fista.core.stretch import points_of, shortfalls_of
from fista.penalties.exact_sum import Chain
from fista.penalties.foreign import as_penalty
from fista.resume.journal import Trail, journal_at
from fista.solver import Solver
from fista.walk import multiple_of, trace

# A multiple that holds every penalised entry at zero, as a share of the gradient's own scale.
_PINNING = 1e6
_HALVINGS = 40


@dataclass(frozen=True, kw_only=True, eq=False)
class Path:
    """Row i of every array belongs to `scales[i]` times the penalty."""

    scales: Array = field(repr=False)
    x: Array = field(repr=False)
    intercepts: Array = field(repr=False)
    objectives: Array = field(repr=False)
    #: NaN where there is no dual.
    gaps: Array = field(repr=False)
    n_iter: Array = field(repr=False)
    converged: bool


def path(
    loss: Loss,
    penalty: Penalty,
    *,
    scales: Any = 100,
    ratio: float = 1e-2,
    tol: float | None = None,
    max_iter: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Path:
    """Minimise loss(x) + scale·penalty(x) for each scale, each from the answer before it.

    >>> from fista import L1, LeastSquares
    >>> path(LeastSquares([[1, 0], [0, 1]], [4, 1]), L1(1), scales=3, ratio=1 / 16).x.round(9)
    array([[0.  , 0.  ],
           [3.  , 0.  ],
           [3.75, 0.75]])

    Args:
        loss: The smooth part.
        penalty: A norm, or any penalty if the scales are given.
        scales: How many scales, in equal ratios from λmax, the least that keeps x at zero. Or the
            scales themselves, best from the largest down.
        ratio: The last scale over λmax.
        tol: As for `solve`, at each scale.
        max_iter: As for `solve`, at each scale.
        checkpoint: A file in which the path is saved as it goes, and from which it resumes.
    """
    own = as_penalty(penalty)
    if isinstance(scales, numbers.Number):
        if not 0 < as_number("ratio", ratio) <= 1:
            raise ValueError(f"ratio is {ratio}. Choose it above 0 and at most 1.")
        scales = equal_ratios(ratio, require_count("scales", scales)) * largest_scale(loss, own)
    scales = np.array(as_floats("scales", scales), np.float64)
    if scales.ndim != 1 or scales.min() < 0:
        raise ValueError("scales must be a count, or a vector of numbers that are zero or more.")
    with nullcontext() if checkpoint is None else journal_at(checkpoint) as journal:
        trail = Trail(journal) if journal else None
        found = list(trace(loss, own, scales, tol=tol, max_iter=max_iter, trail=trail))
    if short := shortfalls_of(found):
        where = f"{len(short)} of {len(scales)} scales fell short, the first at {short[0][0]:.6g}"
        warnings.warn(f"{where}. {short[0][1]}", ConvergenceWarning, stacklevel=2)
    origin: Array = loss.zeros()
    xp, is_whole = namespace(found[0].values), found[0].features is None
    return Path(
        scales=scales,
        x=xp.concat([s.values for s in found]) if is_whole else points_of(found, len(origin)),
        intercepts=xp.concat([s.intercepts for s in found]),
        objectives=np.concatenate([s.objectives for s in found]),
        gaps=np.concatenate([s.gaps for s in found]),
        n_iter=np.concatenate([s.n_iter for s in found]),
        converged=not short,
    )


def equal_ratios(last: float, count: int) -> Array:
    """From 1 to `last`. `np.geomspace` takes a tenth of the time of a small path."""
    return float(last) ** (np.arange(count) / max(count - 1, 1))


def largest_scale(loss: Loss, penalty: Any) -> float:
    """λmax: the least multiple of the penalty at which every penalised entry is zero."""
    x = loss.zeros()
    is_sum = isinstance(penalty, Chain) and penalty.has_gap and can(penalty.terms[1], Norm)
    if x is None or not (can(penalty, Norm) or is_sum):
        raise ValueError("λmax needs a data loss and a norm. Pass the scales themselves.")
    gradient = getattr(loss, "origin_gradient", None)
    gradient = loss.gradient(x) if gradient is None else gradient
    has_free = can(penalty, HasFreeEntries) and is_numpy(x)
    free = penalty.free_entries(tuple(x.shape)) if has_free else ()

    def scale_at(gradient: Array) -> float:
        if len(free):
            gradient = gradient.copy()
            gradient.flat[free] = 0
        if can(penalty, Norm):
            return float(penalty.dual_norm(-gradient))
        return _dual_norm_of_sum(penalty, -gradient)

    with np.errstate(all="ignore"):
        scale = scale_at(gradient)
    if len(free) and 0 < scale < math.inf:
        scale = scale_at(loss.gradient(Solver(loss)(multiple_of(penalty, _PINNING * scale))[0].x))
    if not scale < math.inf:
        raise ValueError("No multiple of the penalty keeps x at zero. Pass the scales themselves.")
    return scale


def _dual_norm_of_sum(penalty: Chain, v: Array) -> float:
    """The least step at which the prox takes v to zero. One term's dual norm is no less."""
    low, high = 0.0, float(penalty.terms[1].dual_norm(v))
    for _ in range(_HALVINGS if high < math.inf else 0):
        middle = (low + high) / 2
        low, high = (low, middle) if is_zero(penalty.prox(v, middle)) else (middle, high)
    return high
