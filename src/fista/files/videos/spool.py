"""Keep the first pass's frames on disk, so that the second need not decode and shrink them."""

from collections.abc import Iterable, Iterator
from typing import IO

import numpy as np

from fista.files.pictures.picture import Pixels

_MOST_BYTES = 2**30


class Spool:
    """It gives up, and frees its `file`, if the frames are too many or the disk is full."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0
        self.is_whole = False

    def recording(self, frames: Iterable[Pixels]) -> Iterator[Pixels]:
        has_room = True
        for frame in frames:
            has_room = has_room and self._keep(frame)
            yield frame
        self.is_whole = has_room

    def replay(self) -> Iterator[Pixels]:
        self._file.seek(0)
        return (np.load(self._file, allow_pickle=False) for _ in range(self._count))

    def _keep(self, frame: Pixels) -> bool:
        try:
            np.save(self._file, frame, allow_pickle=False)
            self._count += 1
            if self._file.tell() <= _MOST_BYTES:
                return True
        except OSError:
            pass
        self._file.truncate(0)
        return False
