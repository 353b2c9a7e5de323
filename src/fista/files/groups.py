"""Gather features into groups by the names of their columns."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fista.files.compression import read_bytes
from fista.files.limits import DEFAULT_LIMITS
from fista.files.options import Report, listing
from fista.files.schema import Column
from fista.files.tables.cells import folded, tidy
from fista.files.tables.records import split_lines
from fista.files.text import decode
from fista.files.unreadable import unreadable


def read_groups(path: Path, report: Report) -> list[str]:
    """One group from each line that is neither blank nor a comment."""
    try:
        lines = map(str.strip, split_lines(decode(read_bytes(path, DEFAULT_LIMITS), None, report)))
    except OSError as error:
        raise unreadable(path, error) from error
    except ValueError as error:
        raise ValueError(f"{path} is not text. Write one group's names on each line.") from error
    if groups := [line for line in lines if _members(line) and not line.startswith("#")]:
        return groups
    raise ValueError(f"{path} names no group. Write one group's names on each line.")


def group_labels(columns: Sequence[Column], groups: Sequence[str]) -> NDArray[np.intp]:
    """A label for each feature, from lists such as "a,b*". Any other column is its own group.

    >>> columns = [Column("a"), Column("town", ("Bern", "Oslo", "Rome")), Column("b1")]
    >>> group_labels(columns, ["A, b*"]).tolist()
    [0, 1, 1, 0]
    """
    positions = {column.name: j for j, column in enumerate(columns)}
    labels = np.arange(len(columns)) + len(groups)
    for label, group in enumerate(groups):
        names = [group] if group in positions else _members(group)
        for j in (j for name in names for j in _matches(name, positions)):
            if labels[j] < label:
                raise ValueError(
                    f"{columns[j].name!r} is in the groups {groups[labels[j]]!r} and {group!r}. "
                    "Groups cannot overlap: keep it in one."
                )
            labels[j] = label
    labels = np.repeat(labels, [len(column.features) for column in columns])
    return np.unique(labels, return_inverse=True)[1]


def _members(group: str) -> list[str]:
    """Commas, semicolons and tabs divide names, except within quotation marks."""
    cells = re.findall(r' *"([^"]*)"|([^,;\t]+)', group)
    return [name for quoted, bare in cells if (name := tidy(quoted or bare))]


def _matches(name: str, positions: dict[str, int]) -> list[int]:
    if name in positions:
        return [positions[name]]
    pattern = folded(name).replace("[", "[[]")
    if found := [j for known, j in positions.items() if fnmatchcase(folded(known), pattern)]:
        return found
    raise ValueError(
        f"The group's member {name!r} is no column of the fit. "
        f"Choose from {listing(list(positions), 30)}, with commas between them."
    )
