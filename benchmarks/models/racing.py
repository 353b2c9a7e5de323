"""Races one model over the public sets."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks import data
from benchmarks.effort import Goal
from benchmarks.measure import THREAD_CHOICES
from benchmarks.models.cases import TARGET_GAP, Case
from benchmarks.models.tuning import capped
from benchmarks.models.worker import REQUIREMENTS
from benchmarks.ours import BY_COLUMNS, BY_ROWS
from benchmarks.race import Variant, race
from benchmarks.report import say, say_result, specialists_section
from benchmarks.suites import Selection

FILES = (
    "leukemia.npz",
    "colon.npz",
    "riboflavin.npz",
    "eyedata.npz",
    "gasoline.npz",
    "australian.npz",
    "heart_scale",
    "dexter.svm",
    "sms_tfidf.svm",
)
WORKER_NOTE = f"The worker has {', '.join(REQUIREMENTS).replace('==', ' ')}."


def race_over_sets(
    selection: Selection,
    makers: Mapping[str, Callable[..., Case]],
    ours: Callable[[Any], Any],
    peers: Callable[[Any], Iterable[Variant]],
    *,
    files: Sequence[str] = FILES,
    threads: Sequence[int] = THREAD_CHOICES,
) -> str:
    """`makers` maps a case's name, with {} for the set's, to a function of X and y."""
    results, skipped = {}, []
    for name, case in _cases(selection, makers, files, skipped):
        calls = {BY_ROWS: partial(ours, case.by_rows()), BY_COLUMNS: partial(ours, case)}
        variants = capped(peers(case), calls[BY_COLUMNS]) if selection.peers else ()
        results[name] = race(Goal(case.error, TARGET_GAP), calls, variants, threads=threads)
        say_result(name, results[name])
    return specialists_section(results, skipped)


def _cases(
    selection: Selection, makers: Mapping[str, Any], files: Sequence[str], skipped: list[str]
) -> Iterator[tuple[str, Case]]:
    for file in files:
        for pattern, make in makers.items():
            if not selection.wants(name := pattern.format(Path(file).stem)):
                continue
            try:
                X, y = data.regression_set(file)
            except FileNotFoundError as error:
                say(f"  Skipping {name}: {error.filename} is missing.")
                skipped.append(name)
            else:
                yield name, make(X, y).by_columns()
