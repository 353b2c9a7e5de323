"""Flags that several commands share: how to read a table, and when to stop."""

import math
from enum import StrEnum
from typing import Annotated

import typer


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"

    @property
    def character(self) -> str:
        return "." if self is DecimalMark.point else ","


def nonnegative(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter(f"{value} is not a finite number of at least 0.")
    return value


def _one_character(value: str | None) -> str | None:
    if value is None:
        return None
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
    if len(character) != 1 or not character.isascii() or character in '"\r\n':
        raise typer.BadParameter("give one character such as ';', or the word tab or space.")
    return character


Tol = Annotated[
    float | None,
    typer.Option(
        metavar="T", callback=nonnegative, help="Stop at gap <= T * objective.  [default: 1e-6]"
    ),
]
MaxIter = Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N iterations.")]
Drop = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Leave a column out. Repeatable.")
]
Categorical = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Read a column as categories. Repeatable.")
]
Missing = Annotated[
    list[str] | None,
    typer.Option(metavar="TEXT", help="Another way that a missing value is written. Repeatable."),
]
Separator = Annotated[
    str | None,
    typer.Option(
        metavar="CHAR",
        callback=_one_character,
        help="What divides cells: a character, tab or space.",
    ),
]
Decimal = Annotated[DecimalMark | None, typer.Option(help="The decimal mark.")]
HeaderLine = Annotated[
    int | None,
    typer.Option(metavar="N", min=0, help="The line that names the columns; 0 if there is none."),
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1251.")
]
