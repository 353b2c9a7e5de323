"""Matrix products that keep their speed on a busy machine.

BLAS's threads spin while they wait for each other, so a short product can stall for a whole time
slice when another program holds a core. After one such stall, short products use one thread.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from fista.core.arrays import Array

# Generous seconds for reading an entry, and for a multiply-add of a matrix–matrix product.
_READ, _FLOP = 5e-10, 1e-10
_STALL, _CAUTION = 2e-3, 2.0
# Shorter products wake no threads, and longer ones gain from them in spite of a stall.
_SHORTEST, _LONGEST = 1e-5, 1e-2

_cautious_until = 0.0


class _BlasLimit:
    """BLAS's thread count belongs to the process, so the last to leave restores it."""

    lock = threading.Lock()
    holders = 0
    counts: tuple[int, ...] = ()


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keeps BLAS in the thread that calls it, so that its own threads do not fight with ours."""
    with _BlasLimit.lock:
        if not _BlasLimit.holders:
            # Directly, as threadpoolctl's own limit costs more than a short product does.
            _BlasLimit.counts = tuple(pool.get_num_threads() for pool in _thread_pools())
            for pool in _thread_pools():
                pool.set_num_threads(1)
        _BlasLimit.holders += 1
    try:
        yield
    finally:
        with _BlasLimit.lock:
            _BlasLimit.holders -= 1
            if not _BlasLimit.holders:
                for pool, count in zip(_thread_pools(), _BlasLimit.counts, strict=True):
                    pool.set_num_threads(count)


def product(left: Array, right: Array) -> Array:
    """left @ right for a NumPy matrix `left`. One array on both sides halves the work."""
    global _cautious_until
    expected = left.size * max(_READ, _FLOP * right.size / max(len(right), 1))
    if not _SHORTEST < expected < _LONGEST:
        return left @ right
    started = time.perf_counter()
    if started < _cautious_until:
        with serial_blas():
            return left @ right
    result = left @ right
    if time.perf_counter() > started + expected + _STALL:
        _cautious_until = started + _CAUTION
    return result
