"""Flags that several commands share: when to stop, and how large an input may be."""

import math
from collections.abc import Callable
from typing import Annotated, Any

import typer

from fista.files.limits import DEFAULT_LIMITS


def must_be(words: str, holds: Callable[[float], bool]) -> Callable[[float | None], float | None]:
    """A flag's callback, which refuses a number that is not as the words say."""

    def check(value: float | None) -> float | None:
        if value is not None and not holds(value):
            raise typer.BadParameter(f"{value} is not {words}.")
        return value

    return check


nonnegative = must_be("a finite number of at least 0", lambda value: 0 <= value < math.inf)


def limit(name: str, refused: str) -> Any:
    """The flag --max-NAME, which sets the field of that name in `Limits`."""
    default = getattr(DEFAULT_LIMITS, name)
    return typer.Option(metavar="N", min=1, help=f"Refuse {refused}.  [default: {default}]")


Tol = Annotated[
    float | None,
    typer.Option(
        metavar="T", callback=nonnegative, help="Stop at gap <= T * objective.  [default: 1e-6]"
    ),
]
MaxIter = Annotated[int | None, typer.Option(metavar="N", min=1, help="Stop after N iterations.")]
MaxBytes = Annotated[int | None, limit("bytes", "a file that unpacks to more")]
MaxPixels = Annotated[int | None, limit("pixels", "a larger picture or frame")]
