import os
import signal
import sys

import pytest

from fista.files import isolation

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="a spawned child cannot see these")


def spin():
    while True:
        pass


def crash():
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize("decode", [spin, crash])
def test_a_decoder_that_crashes_or_never_ends_gives_a_message(decode, monkeypatch):
    monkeypatch.setattr(isolation, "_SPARE_SECONDS", 0.1)
    with pytest.raises(ValueError, match=r"The MATLAB file is damaged .* crashed or made no"):
        isolation.isolated("MATLAB", 0, decode)
