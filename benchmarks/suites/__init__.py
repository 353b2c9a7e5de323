"""One module per suite, found by its file name.

A suite has `PACKAGES`, the peers whose versions it reports, and `run(selection)`, which
returns its results as Markdown.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Selection:
    """The part of a suite that was asked for."""

    only: str = ""
    peers: bool = True

    def wants(self, case: str) -> bool:
        return self.only.lower() in case.lower()
