import numpy as np
import pytest

from fista.experiments import claims
from fista.experiments.claims import AGREES, DISAGREES, UNDECIDED
from fista.experiments.race import BASELINE, Run


def curve(changes):
    return Run(list(changes), 0.0, np.zeros(1), 1e-10)


def took(steps):
    """A negative count stands for a run that was cut short."""
    return curve(np.geomspace(1, 9e-11 if steps > 0 else 1e-3, abs(steps)))


@pytest.mark.parametrize(
    ("baseline", "scheme", "measured", "verdict"),
    [
        (300, 100, "3.00x", AGREES),
        (200, 100, "2.00x", AGREES),
        (199, 100, "1.99x", DISAGREES),
        (451, 100, "4.51x", DISAGREES),
        (-300, 100, "over 3.00x", UNDECIDED),
        (-500, 100, "over 5.00x", DISAGREES),
        (300, -100, "under 3.00x", UNDECIDED),
        (100, -100, "under 1.00x", DISAGREES),
        (-300, -100, "unfinished", UNDECIDED),
    ],
)
def test_a_gain_is_judged_only_as_far_as_the_runs_bound_it(baseline, scheme, measured, verdict):
    claim = claims.about({BASELINE: took(baseline), "new": took(scheme)}, "new", 3)
    assert (claim.measured, claim.rule, claim.verdict) == (measured, "2x to 4.5x", verdict)


@pytest.mark.parametrize(("steps", "equal"), [(100, True), (90, True), (70, False)])
def test_a_scheme_is_either_like_the_baseline_or_faster(steps, equal):
    runs = {BASELINE: took(100), "new": took(steps)}
    assert (claims.alike(runs, "new", BASELINE).verdict == AGREES) is equal
    assert (claims.faster(runs, "new").verdict == DISAGREES) is equal


def test_the_fastest_beats_every_other_scheme():
    runs = {"a": took(50), "b": took(60), "c": took(-500)}
    assert claims.fastest(runs, "a")[2:] == ("1.20x", "1x or more", AGREES)
    assert claims.fastest(runs, "b").verdict == DISAGREES


def test_a_linear_rate_is_told_from_a_power_law_in_spite_of_oscillation():
    k = np.arange(1.0, 2300)
    geometric = curve(0.99**k * np.abs(np.cos(k / 7)))
    assert claims.linear({"a": geometric}).verdict == AGREES
    assert claims.linear({"a": geometric, "b": curve(k**-3)}).verdict == DISAGREES
    assert claims.linear({"a": geometric, "b": took(-50)}).verdict == UNDECIDED


def test_momenta_that_cross_are_not_ever_lower():
    assert claims.ever_lower("", [[0, 0.5, 0.7], [0, 0.4, 0.6]]).verdict == AGREES
    assert claims.ever_lower("", [[0, 0.5, 0.7], [0, 0.4, 0.8]]).verdict == DISAGREES
