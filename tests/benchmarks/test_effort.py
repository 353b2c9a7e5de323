import math

import pytest

from benchmarks.effort import Goal, fewest_iterations, loosest_tolerance

# In these tests an answer is its own error.
GOAL = Goal(float, 1e-8)


def halving(iterations, watch):
    error = 1.0
    for _ in range(iterations):
        error /= 2
        if watch:
            watch(error)
    return error


@pytest.mark.parametrize("factor", [1e-7, 1e-2, 1, 3e4])
def test_tolerance_is_within_a_factor_of_two_of_the_loosest(factor):
    effort = loosest_tolerance(lambda tol: factor * tol)(GOAL, math.inf)
    assert GOAL.target / 2 <= effort.call() <= GOAL.target


@pytest.mark.parametrize("error", [1.0, math.inf, math.nan])
def test_search_ends_for_a_solver_that_never_meets_the_goal(error):
    assert not GOAL.met_by(loosest_tolerance(lambda tol: error)(GOAL, math.inf).call())


def test_iterations_are_the_fewest_that_meet_the_goal():
    effort = fewest_iterations(halving)(GOAL, math.inf)
    assert effort.call() == 2.0**-27
    assert effort.setting == "27 steps"


@pytest.mark.parametrize("search", [loosest_tolerance(float), fewest_iterations(halving)])
def test_search_gives_up_when_its_patience_is_spent(search):
    assert not GOAL.met_by(search(GOAL, -1.0).call())
