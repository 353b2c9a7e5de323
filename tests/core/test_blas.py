import math

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from fista.core import blas


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


class Watched(np.ndarray):
    def __matmul__(self, other):
        self.threads = blas_threads()
        return np.asarray(self) @ other


def test_after_a_stall_a_product_takes_one_thread_and_gives_the_others_back(monkeypatch):
    monkeypatch.setattr(blas, "_cautious_until", 0.0)
    monkeypatch.setattr(blas, "_STALL", -1.0)
    monkeypatch.setattr(blas, "_CAUTION", math.inf)
    blas._thread_pools.cache_clear()
    left = np.ones((300, 400)).view(Watched)
    with threadpool_limits(2):
        before = blas_threads()
        for expected in (before, {1}):
            np.testing.assert_array_equal(blas.product(left, np.ones(400)), 400)
            assert left.threads == expected
        assert blas_threads() == before
