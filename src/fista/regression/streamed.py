"""Cross-validation on a matrix that is read in blocks. A fold gives the other rows no weight."""

import numpy as np

from fista.core.arrays import Array
from fista.regression.families import sample_errors
from fista.regression.problem import Problem

# The share of the memory for one pass's coefficients and scores, of which errors make copies.
_SHARE = 1 / 8


def fold_problem(problem: Problem, train: Array) -> Problem:
    weights = np.bincount(train, minlength=len(problem.y)).astype(problem.X.dtype)
    if problem.sample_weight is not None:
        weights *= problem.sample_weight
    return Problem(problem.model, problem.X, problem.y, weights)


def mean_errors(
    problem: Problem, rows: Array, used: Array, path: Array, intercepts: Array
) -> Array:
    """`path` is by feature, alpha and output. A pass scores as many alphas as the memory holds."""
    X, y, (_, count, outputs) = problem.X, problem.y[rows], path.shape
    weights = None if problem.sample_weight is None else problem.sample_weight[rows]
    batch, means = max(int(_SHARE * X.memory / (8 * outputs * sum(X.shape))), 1), []
    for first in range(0, count, batch):
        part = path[:, first : first + batch]
        coefficients = np.zeros((X.shape[1], *part.shape[1:]), part.dtype)
        coefficients[used] = part
        scores = (X @ coefficients.reshape(X.shape[1], -1))[rows].reshape(rows.size, -1, outputs)
        scores = scores.swapaxes(0, 1) + intercepts[first : first + batch]
        scores = scores if y.ndim == 2 or outputs > 1 else scores[..., 0]
        means.append(np.average(sample_errors(problem.model, scores, y), 1, weights))
    return np.concatenate(means)
