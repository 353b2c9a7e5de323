import math
import time

import cvxpy as cp
import numpy as np
import pytest

from benchmarks import data
from benchmarks.effort import Goal
from benchmarks.measure import Run, Timed
from benchmarks.models import cases
from benchmarks.models.tuning import loosest
from benchmarks.models.worker import here
from benchmarks.peers import paths

X, Y = data.gaussian(30, 10, support=3, correlation=0.5)
SIGNS, TASKS = np.sign(Y), np.c_[Y, X[:, 0] - Y]


def squares(w, y=Y):
    return cp.sum_squares(X @ w - y) / 60


@pytest.mark.parametrize(
    ("case", "loss", "penalty"),
    [
        (
            cases.Logistic(X, SIGNS, 0.1),
            lambda w: cp.sum(cp.logistic(cp.multiply(-SIGNS, X @ w))) / 30,
            cp.norm1,
        ),
        (cases.ElasticNet(X, Y, 0.1), squares, lambda w: cp.norm1(w) / 2 + cp.sum_squares(w) / 4),
        (cases.GroupLasso(X, Y, 0.1), squares, lambda w: cp.norm(w[:5]) + cp.norm(w[5:])),
        (
            cases.MultiTaskLasso(X, TASKS, 0.1),
            lambda w: squares(w, TASKS),
            lambda w: cp.sum(cp.norm(w, axis=1)),
        ),
    ],
    ids=["logistic", "elastic net", "group", "multi-task"],
)
def test_each_judge_bounds_the_excess_and_accepts_the_minimum(case, loss, penalty):
    w = cp.Variable((10, *case.y.shape[1:]))
    objective = loss(w) + case.alpha * penalty(w)
    least = cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL)
    best = w.value
    assert case.error(best) < 1e-3
    for w.value in (0 * best, 0.9 * best, best + 0.01):
        assert case.error(w.value) >= 1 - least / objective.value > 0


def test_one_wrong_point_fails_a_path():
    case = cases.LassoPath(X, Y)
    path = paths._whole(paths._lars, case, 0).toarray()
    assert case.error(path) < cases.TARGET_GAP
    path[:, 50] = path[:, 49]
    assert case.error(path) > cases.TARGET_GAP


@pytest.mark.parametrize(
    "solve", [paths._scikit_learn_cv, lambda *a: paths._fold_by_fold(paths._lars, *a)]
)
def test_a_validation_is_judged_by_its_paths_errors_and_refit(solve):
    case = cases.LassoValidation(X + 1, Y + 5).by_columns()
    answer = solve(case, 1e-11)
    assert case.error(answer) < cases.TARGET_GAP
    assert case.error(answer._replace(errors=1.1 * answer.errors)) == math.inf
    assert case.error(answer._replace(coefficients=0.9 * answer.coefficients)) > 1e-3


def test_a_run_is_stopped_at_its_limit():
    assert here(lambda: time.sleep(60) or "late", 0.01).answer is None
    assert here(lambda: "prompt", 60).answer == "prompt"


def test_a_call_may_keep_its_own_clock():
    assert Run(lambda: Timed(7.0, "answer")).burst() == ([7.0], "answer")


@pytest.mark.parametrize("stopped_below", [0, 2e-8])
def test_the_search_finds_the_loosest_tolerance_past_stopped_runs(stopped_below):
    def run(tol):
        return Timed(0.0, None if tol < stopped_below else tol)

    tol, timed = loosest(run, Goal(lambda tol: 1.0 if tol > 1e-7 else 0.0, 1e-6))
    assert 5e-8 <= timed.answer == tol <= 1e-7
