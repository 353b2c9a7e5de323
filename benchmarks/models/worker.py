"""Runs a peer under a time limit, here or in a process with an environment of its own."""

import atexit
import logging
import os
import pickle
import signal
import subprocess
import sys
import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.measure import Call, Timed

# adelie needs NumPy 1, and celer's LassoCV a scikit-learn that still takes `n_alphas`.
REQUIREMENTS = ("adelie==1.1.52", "celer==0.7.4", "numpy==1.26.4", "scikit-learn==1.6.1")
ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = ROOT / ".venv-peers"


class _OutOfTime(BaseException):
    """Not an Exception, which a peer might catch."""


def here(call: Call, limit: float | None) -> Timed:
    """The answer is None if the call was stopped at `limit` seconds."""

    def stop(*_: Any) -> None:
        raise _OutOfTime

    before, start = signal.signal(signal.SIGALRM, stop), time.perf_counter()
    try:
        try:
            signal.setitimer(signal.ITIMER_REAL, limit or 0)
            answer = call()
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
    except (_OutOfTime, Exception):
        # Compiled code may turn the interruption into an error of its own.
        if not limit or time.perf_counter() - start < limit:
            raise
        answer = None
    finally:
        seconds = time.perf_counter() - start
        signal.signal(signal.SIGALRM, before)
    return Timed(seconds, answer)


def apart(call: Call, limit: float | None) -> Timed:
    """As `here`, in the worker, with as many BLAS threads as this process has now."""
    threads = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    worker = _worker()
    pickle.dump((call, limit, threads), worker.stdin)
    worker.stdin.flush()
    try:
        return pickle.load(worker.stdout)
    except EOFError:
        raise RuntimeError(
            f"The worker failed, as shown above. Delete {ENVIRONMENT} to rebuild it."
        ) from None


@cache
def _worker() -> Any:
    python, stamp = ENVIRONMENT / "bin" / "python", ENVIRONMENT / "requirements.txt"
    wanted = "\n".join(REQUIREMENTS)
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"  Installing {', '.join(REQUIREMENTS)} in {ENVIRONMENT}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", ENVIRONMENT], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS], check=True)
        stamp.write_text(wanted)
    command = [python, "-c", f"from {__name__} import serve; serve()"]
    worker = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    atexit.register(worker.communicate)
    return worker


def serve() -> None:
    """The worker's side. It ends when its input does."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a peer prints must stay out of the replies.
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    while sys.stdin.buffer.peek(1):
        call, limit, threads = pickle.load(sys.stdin.buffer)
        with threadpool_limits(threads, user_api="blas"):
            reply = here(call, limit)
        pickle.dump(reply, replies)
        replies.flush()
