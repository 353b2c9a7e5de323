"""The order of the files in a folder."""

import re


def natural_key(name: str) -> list[int | str]:
    """A key that puts frame2 before frame10.

    >>> natural_key("Frame10b")
    ['frame', 10, 'b']
    """
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]
