"""Matrix products that keep their speed on a busy machine.

BLAS's threads spin while they wait for each other, so a short product can stall for a whole time
slice when another program holds a core. After one such stall, short products use one thread.
"""

import threading
import time
from functools import cache
from typing import Any

from fista.core.arrays import Array

# Generous seconds for reading an entry, and for a multiply-add of a matrix–matrix product.
_READ, _FLOP = 5e-10, 1e-10
_STALL, _CAUTION = 2e-3, 2.0
# Shorter products wake no threads, and longer ones gain from them in spite of a stall.
_SHORTEST, _LONGEST = 1e-5, 1e-2

_cautious_until = 0.0
# The thread count belongs to the whole process.
_lock = threading.Lock()


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


def product(left: Array, right: Array) -> Array:
    """left @ right for a NumPy matrix `left`. One array on both sides halves the work."""
    global _cautious_until
    expected = left.size * max(_READ, _FLOP * right.size / max(len(right), 1))
    if not _SHORTEST < expected < _LONGEST:
        return left @ right
    started = time.perf_counter()
    if started < _cautious_until:
        return _on_one_thread(left, right)
    result = left @ right
    if time.perf_counter() > started + expected + _STALL:
        _cautious_until = started + _CAUTION
    return result


def _on_one_thread(left: Array, right: Array) -> Array:
    with _lock:
        counts = [(library, library.get_num_threads() or 1) for library in _libraries()]
        threaded = [(library, count) for library, count in counts if count > 1]
        if threaded:
            try:
                for library, _ in threaded:
                    library.set_num_threads(1)
                return left @ right
            finally:
                for library, count in threaded:
                    library.set_num_threads(count)
    return left @ right
