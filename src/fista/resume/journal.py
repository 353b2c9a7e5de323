"""Keeps the progress of a solve, a path or a cross-validation in a file."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

from fista.core.arrays import Array, device, namespace
from fista.core.atomic import require_writable
from fista.core.checkpoint import Checkpoint
from fista.core.stretch import Stretch
from fista.resume import storage
from fista.resume.fingerprint import fingerprint
from fista.resume.storage import MAIN, SavedPoint, Walk

FileName = str | os.PathLike[str]

# Saves lie this far apart, or so much further that they take at most this share of the time.
_LEAST_SECONDS, _SHARE_OF_TIME = 1.0, 0.02


class Journal:
    """Threads may share it, each with a trail of its own."""

    def __init__(self, file: FileName) -> None:
        if not isinstance(file, str | os.PathLike):
            raise TypeError(f"checkpoint must be the name of a file, not {file!r}.")
        self.name, self._path = Path(file), Path(file).absolute()
        require_writable(self.name)
        self.contents = storage.read(self.name)
        self._lock, self._due, self._is_changed = threading.RLock(), 0.0, False

    @property
    def is_due(self) -> bool:
        return monotonic() >= self._due

    @contextmanager
    def changing(self) -> Iterator[None]:
        with self._lock:
            yield
            self._is_changed = True
            if self.is_due:
                self.save()

    def add(self, name: str, walk: Walk) -> None:
        with self._lock:
            self.contents.walks[name] = walk

    def save(self) -> None:
        with self._lock:
            if not self._is_changed:
                return
            started = monotonic()
            try:
                storage.write(self._path, self.contents)
                self._is_changed = False
            except (OSError, ValueError) as error:  # A full disk must not cost the solve.
                warnings.warn(
                    f"The checkpoint {self.name} was not saved, and the solve goes on: {error}",
                    RuntimeWarning,
                    stacklevel=1,
                )
            now = monotonic()
            self._due = now + max(_LEAST_SECONDS, (now - started) / _SHARE_OF_TIME)


@contextmanager
def journal_at(file: FileName) -> Iterator[Journal]:
    """What is unsaved at the end is saved, also after an error or Ctrl-C."""
    journal = Journal(file)
    try:
        yield journal
    finally:
        journal.save()


class Trail:
    """One path's part of a journal. A single solve is a path of one scale."""

    def __init__(self, journal: Journal, name: str = MAIN) -> None:
        self._journal, self._name = journal, name

    def open(self, loss: Any, penalty: Any, scales: Array, like: Array) -> None:
        """Refuses a journal that was kept for another problem."""
        ours, journal = Walk(fingerprint(loss, penalty, scales, like)), self._journal
        walk = journal.contents.walks.get(self._name, ours)
        if difference := ours.fingerprint.difference(walk.fingerprint):
            raise ValueError(
                f"The checkpoint {journal.name} was made for {difference}. Give the problem that it"
                " was made for, or delete it or give another name to start afresh."
            )
        journal.add(self._name, walk)
        self._walk, self._like, self._scale = walk, like, 0
        #: The points of the scales that were finished, and then that of the next if it was begun.
        self.saved, self.finished = walk.points[: scales.size], min(walk.finished, scales.size)

    def start(self, index: int) -> Array:
        """A saved point, in the unknown's precision and array library."""
        like = self._like
        x = self.saved[index].whole(tuple(like.shape))
        return namespace(like).asarray(x, dtype=like.dtype, device=device(like))

    def __call__(self, point: Checkpoint) -> None:
        """Observes a solve. Between saves a step costs one look at the clock."""
        if self._journal.is_due:
            self.reach(point.x)

    def reach(self, x: Array) -> None:
        """The scale under way has come this far."""
        self._note([SavedPoint.of(x)], are_finished=False)

    def finish(self, stretch: Stretch) -> None:
        """The next scales have ended, within the tolerance or not."""
        features, count = stretch.features, stretch.scales.size
        points = [
            SavedPoint.of(stretch.values[k, ...])
            if features is None
            else SavedPoint(features, stretch.values[k])
            for k in range(count)
        ]
        self._note(points, are_finished=True)
        self._scale += count

    def _note(self, points: list[SavedPoint], *, are_finished: bool) -> None:
        if all(np.isfinite(point.values).all() for point in points):
            walk, end = self._walk, self._scale + len(points)
            with self._journal.changing():
                walk.points[self._scale : end] = points
                walk.finished = max(walk.finished, end * are_finished)
