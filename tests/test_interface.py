import pytest

import fista
from tests import interface


@pytest.fixture(scope="module")
def current():
    return interface.current()


def test_all_that_was_ever_public_still_is(current):
    assert interface.lost(interface.recorded(), current) == [], "Users rely on these."


def test_all_that_is_public_is_on_record(current):
    new = interface.lost(current, interface.recorded())
    assert new == [], "If these are to be kept for good, run: make interface"


@pytest.mark.parametrize(
    ("changed", "breaks"),
    [
        (lambda weight, *, signed=True, positive=False: None, False),
        (lambda weight, *, signed, positive=False: None, True),
        (lambda weight, *, positive=True: None, True),
        (lambda weight: None, True),
        (lambda alpha, *, positive=False: None, True),
    ],
    ids=["new option", "new required option", "default", "lost option", "renamed"],
)
def test_only_a_new_option_keeps_a_signature(changed, breaks):
    before, after = (list(interface.signature("L1", f)) for f in (fista.L1, changed))
    assert bool(interface.lost(before, after)) is breaks
