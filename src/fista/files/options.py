"""What a user can state about a data file, and how a reader reports what it decided."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fista.files.limits import DEFAULT_LIMITS, Limits

Report = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """Each field is the command-line flag of the same name. None means: work it out."""

    target: str | None = None
    drop: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    encoding: str | None = None
    sheet: str | None = None
    matrix: str | None = None
    target_file: Path | None = None
    transpose: bool = False
    first_index: int | None = None
    #: In bytes.
    memory: float | None = None
    scheduler: str | None = None
    limits: Limits = DEFAULT_LIMITS


def listing(items: Sequence[object], limit: int = 8) -> str:
    """The first few items, for a message.

    >>> listing(["a", "b", "c"], limit=2)
    "'a', 'b' and 1 more"
    """
    shown = ", ".join(map(repr, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"
