"""Fits, paths and cross-validation of a model on a data set."""

import numbers
from collections.abc import Sequence
from typing import Any

from fista.core.checks import require_nonnegative
from fista.regression.columns import require_moderate
from fista.regression.dataset import Dataset
from fista.regression.model import Model
from fista.regression.problem import Problem
from fista.regression.results import CrossValidation, Fit, Path
from fista.regression.resumable import ResumableProblem
from fista.regression.validation import Split, random_folds, validate
from fista.resume.journal import Journal


def alpha_max(model: Model, data: Dataset) -> float:
    """The least alpha at which every penalised coefficient is zero."""
    return _problem(model, data).alpha_max


def fit(
    model: Model,
    data: Dataset,
    alpha: float,
    *,
    relative: bool = False,
    journal: Journal | None = None,
) -> Fit:
    """The fit at alpha or, if it is `relative`, at that multiple of `alpha_max`."""
    problem, alpha = _problem(model, data, journal), require_nonnegative("alpha", alpha)
    return problem.fit(alpha * problem.alpha_max if relative else alpha)


def fit_path(model: Model, data: Dataset, *, alphas: Any = 100, ratio: float | None = None) -> Path:
    """Fits at the given alphas, or at so many from `alpha_max` down to `ratio` times it.

    The ratio is 1e-3 by default, or 1e-2 with fewer samples than features.
    """
    return _path(_problem(model, data), alphas, ratio)


def cross_validate(
    model: Model,
    data: Dataset,
    *,
    folds: int | Sequence[Split] = 5,
    seed: int = 0,
    alphas: Any = 100,
    ratio: float | None = None,
    one_standard_error: bool = False,
    journal: Journal | None = None,
) -> CrossValidation:
    """`fit_path`, and the alpha on it that predicts held-out samples best.

    `folds` is a number of random folds, or pairs of the rows to fit on and the rows to score.
    """
    problem = _problem(model, data, journal)
    given: Any = folds
    splits = random_folds(problem, given, seed) if isinstance(folds, numbers.Number) else given
    path = _path(problem, alphas, ratio)
    if isinstance(problem, ResumableProblem):
        curve = problem.validate(path.alphas, splits)
    else:
        curve = validate(problem, path.alphas, splits)
    return CrossValidation(path, curve, curve.choice(one_standard_error=one_standard_error))


def _problem(model: Model, data: Dataset, journal: Journal | None = None) -> Problem:
    require_moderate(data.X, data.features)
    if not model.classifies:
        require_moderate(data.y.reshape(-1, 1), [data.target])
    if journal:
        return ResumableProblem(model, data.X, data.y, journal)
    return Problem(model, data.X, data.y)


def _path(problem: Problem, alphas: Any, ratio: float | None) -> Path:
    if ratio is None:
        ratio = 1e-2 if problem.X.shape[0] < problem.X.shape[1] else 1e-3
    return Path(tuple(problem.fits(problem.grid(alphas, ratio))))
