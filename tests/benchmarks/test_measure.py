import numba
import numpy as np
import pytest
from threadpoolctl import threadpool_info

from benchmarks.measure import Run, peak_bytes


def scratch():
    return np.ones(1_000_000)


@pytest.mark.parametrize("allocate", [scratch, numba.njit(scratch)], ids=["numpy", "numba"])
def test_memory_meter_sees_an_array_that_is_freed_again(allocate):
    allocate()
    assert peak_bytes(lambda: allocate().sum()) == pytest.approx(8e6, rel=0.02)


def test_a_run_has_the_threads_that_it_asks_for():
    _, pools = Run(threadpool_info, threads=1).burst()
    assert {pool["num_threads"] for pool in pools} == {1}
