"""Scores a path on held-out samples, with the folds side by side."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import sparse

from fista.blocks.data import Blocks
from fista.core.arrays import Array
from fista.core.blas import serial_blas
from fista.core.checks import require_count
from fista.core.stretch import points_of, shortfalls_of
from fista.core.threads import cores
from fista.regression import streamed
from fista.regression.columns import rows_of
from fista.regression.families import sample_errors
from fista.regression.problem import Problem
from fista.regression.results import Curve, summary

#: The rows to fit on, and the rows to score.
Split = tuple[Array, Array]
_Shortfalls = list[tuple[float, str]]
_SCORES_AT_ONCE = 2**20
# A fold of fewer seconds is many short calls, and threads would only queue for the interpreter.
# One of so many entries is never that brief.
_BRIEF, _LARGE = 0.03, 2**22


def random_folds(problem: Problem, count: int, seed: int) -> list[Split]:
    """Folds of equal size, among which each class is shared out evenly."""
    rows = len(problem.y)
    if not 2 <= require_count("The number of folds", count) <= rows:
        raise ValueError(
            f"{count} folds cannot be cut from {rows} samples. Cross-validation needs at least two"
            " folds, with a sample in each."
        )
    order = np.random.default_rng(seed).permutation(rows)
    if problem.classes is not None:
        order = order[np.argsort(problem.y[order], kind="stable")]
    fold = np.argsort(order) % count
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]


def validate(
    problem: Problem, alphas: Array, splits: Sequence[Split], *, threads: int | None = None
) -> Curve:
    """Each fold is a problem of its own, so it is standardised on its own rows alone."""
    weights = problem.sample_weight
    splits = [split for split in splits if weights is None or weights[split[1]].any()]
    if not splits:
        raise ValueError("No fold holds out a sample that has weight. Give other folds.")
    stop = threading.Event()

    def score(split: Split) -> tuple[Array, _Shortfalls]:
        return _score_fold(problem, alphas, split, stop)

    folds, is_told = [], threads is not None
    threads = 1 if isinstance(problem.X, Blocks) else threads or cores()  # Each may fill memory.
    if not is_told and threads > 1 and problem.X.size < _LARGE:
        started = time.perf_counter()
        folds.append(score(splits[0]))
        threads = threads if time.perf_counter() > started + _BRIEF else 1
    rest = splits[len(folds) :]
    if min(threads, len(rest)) <= 1:
        folds += map(score, rest)
    else:
        # A pool of our own, as a fold may wait for work that it gives to the shared one.
        with serial_blas(), ThreadPoolExecutor(threads) as pool:
            try:
                folds += pool.map(score, rest)
            finally:
                stop.set()
    short = [entry for _, entries in folds for entry in entries]
    shortfall = summary(short, len(folds) * len(alphas), "in the folds")
    return Curve(alphas, np.column_stack([errors for errors, _ in folds]), shortfall)


def _score_fold(
    problem: Problem, alphas: Array, split: Split, stop: threading.Event
) -> tuple[Array, _Shortfalls]:
    train, test = split
    X, y, weights = problem.X, problem.y, problem.sample_weight
    _require_every_class(problem, train if weights is None else train[weights[train] > 0])
    if isinstance(X, Blocks):
        fold, mean_errors = streamed.fold_problem(problem, train), streamed.mean_errors
    else:
        own = None if weights is None else weights[train]
        fold, mean_errors = Problem(problem.model, rows_of(X, train), y[train], own), _mean_errors
    found = []
    for stretch in fold.stretches(alphas):
        if stop.is_set():
            return np.empty(0), []
        found.append(stretch)
    used = np.unique(np.concatenate([stretch.features for stretch in found]))
    intercepts = np.concatenate([stretch.intercepts for stretch in found])
    path = np.atleast_3d(points_of(found, used)).swapaxes(0, 1)
    if weights is not None:
        test = test[weights[test] > 0]
    errors = mean_errors(problem, test, used, path, intercepts.reshape(len(alphas), 1, -1))
    return errors, shortfalls_of(found)


def _mean_errors(problem: Problem, rows: Array, used: Array, path: Array, intercepts: Array) -> Any:
    """`path` holds the coefficients of the `used` features, by feature, alpha and output."""
    X, y, weights = problem.X, problem.y, problem.sample_weight
    _, count, outputs = path.shape
    totals, height = np.zeros(count), max(_SCORES_AT_ONCE // (count * outputs), 1)
    for top in range(0, rows.size, height):
        part = rows[top : top + height]
        block = rows_of(X, part)[:, used] if sparse.issparse(X) else X[np.ix_(part, used)]
        scores = block @ path.reshape(used.size, count * outputs)
        scores = scores.reshape(part.size, count, outputs).swapaxes(0, 1) + intercepts
        scores = scores if y.ndim == 2 or outputs > 1 else scores[..., 0]
        errors = sample_errors(problem.model, scores, y[part])
        totals += errors.sum(axis=1) if weights is None else errors @ weights[part]
    return totals / (rows.size if weights is None else weights[rows].sum())


def _require_every_class(problem: Problem, rows: Array) -> None:
    if problem.classes is not None:
        counts = np.bincount(problem.y[rows], minlength=problem.classes.size)
        if not counts.all():
            raise ValueError(
                f"A fold has no sample of the class {problem.classes[counts.argmin()]} to fit on."
                " Drop that class or merge it with another, or give an alpha."
            )
