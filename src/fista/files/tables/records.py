"""Split delimited text into records, finding the separator if need be."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from fista.files.tables.cells import is_number, tidy

SAMPLE_RECORDS = 100
# Commas also occur inside numbers and text, so they lose a tie.
SEPARATORS = "\t;|,"


class Record(NamedTuple):
    line: int
    fields: list[str]
    source: str


def split_records(
    lines: list[str], separator: str, *, strict: bool = True, keep_empty: bool = False
) -> Iterator[Record]:
    """The records that hold anything, or with `keep_empty` any cell, each with its first line."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    done = 0
    try:
        for fields in reader:
            if (keep_empty and fields) or any(field.strip() for field in fields):
                yield Record(done + 1, fields, "".join(lines[done : reader.line_num]))
            done = reader.line_num
    except csv.Error as error:
        if strict:
            raise ValueError(
                f"Line {done + 1} cannot be split into cells ({error}). "
                "Check its quotation marks, or name the separator with --separator."
            ) from error


def split_lines(text: str) -> list[str]:
    """Lines with their ends, and with Excel's `sep=` line and Markdown's fences left blank."""
    return [
        "\n" if re.match(r'"?sep=."?\W*$|```', line) else line.rstrip(" ") + "\n"
        for line in text.split("\n")
    ]


def with_even_gaps(lines: list[str], separator: str) -> list[str]:
    """Where runs of spaces align the cells, a tab is one more gap."""
    if separator != " ":
        return lines
    return [line.replace("\t", " ").rstrip(" \n") + "\n" for line in lines]


def find_separator(lines: list[str]) -> str:
    """The separator that gives the most records one width."""
    regular = {mark: _regular_records(lines, mark) for mark in SEPARATORS + " "}
    best = max(SEPARATORS, key=lambda mark: len(regular[mark]))
    # Any prose has spaces, so they must also yield as many numbers as the best of the others.
    spaces_fit = len(regular[" "]) > len(regular[best])
    return " " if spaces_fit and _numbers(regular[" "]) >= _numbers(regular[best]) else best


def usual_width(records: Iterable[Record]) -> int:
    widths = Counter(len(record.fields) for record in records)
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _regular_records(lines: list[str], separator: str) -> list[Record]:
    records = (r for r in split_records(lines, separator, strict=False) if r.source[0] != "#")
    sample = list(islice(records, SAMPLE_RECORDS))
    width = usual_width(record for record in sample if len(record.fields) > 1)
    return [record for record in sample if len(record.fields) == width]


def _numbers(records: list[Record]) -> int:
    return sum(is_number(tidy(field)) for record in records for field in record.fields)
