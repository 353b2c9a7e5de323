"""A slice of the sweep. `make sweep` runs all of it."""

import pytest

from fista.core.gap import Certifier
from tests.sweep.problems import TURNS
from tests.sweep.trial import trial


@pytest.mark.parametrize("seed", range(2 * len(TURNS)))
def test_a_random_problem_has_a_true_gap_and_an_honest_status(seed):
    found = trial(seed)
    assert not found.faults, found.label


def test_the_sweep_catches_a_gap_that_is_halved(monkeypatch):
    honest = Certifier.with_allowance

    def halved(self, x, z, slope, objective, gap, terms=None):
        return honest(self, x, z, slope, objective, gap and gap / 2, terms)

    monkeypatch.setattr(Certifier, "with_allowance", halved)
    faults = (fault for seed in range(len(TURNS)) for fault in trial(seed).faults)
    assert any("is below the error" in fault for fault in faults)


def test_the_sweep_catches_a_stop_that_comes_too_soon(monkeypatch):
    monkeypatch.setattr("fista.core.stopping.ResidualRule.judge", lambda *_: ("converged", None))
    faults = (fault for seed in range(len(TURNS)) for fault in trial(seed).faults)
    assert any("it claims converged" in fault for fault in faults)
