"""Runs kernels side by side. They hold no GIL, so plain threads serve, and so do nested solves."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from itertools import pairwise
from typing import TypeVar

T = TypeVar("T")

# Waking a thread costs about as much as touching this many entries.
_LEAST_SHARE = 100_000


@cache
def cores() -> int:
    """The cores to use: all that this process may run on, or `OMP_NUM_THREADS` if that is less."""
    available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    wanted = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(available or 1, int(wanted) if wanted.isdigit() else 1 << 30), 1)


def threads_for(entries: int) -> int:
    """How many threads pay on a job that touches this many entries."""
    return max(min(cores(), entries // _LEAST_SHARE), 1)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), thread_name_prefix="fista")


def together(jobs: Sequence[Callable[[], T]]) -> list[T]:
    """The jobs' results. The first runs in this thread. No job may wait for another."""
    futures = [_pool(os.getpid()).submit(job) for job in jobs[1:]]
    return [jobs[0](), *(future.result() for future in futures)]


def in_slabs(job: Callable[[int, int], T], length: int, entries: int) -> list[T]:
    """`job(start, stop)` on equal parts of range(length), one part for each thread that pays."""
    parts = min(threads_for(entries), length)
    edges = [length * part // parts for part in range(parts + 1)]
    return together([partial(job, start, stop) for start, stop in pairwise(edges)])
