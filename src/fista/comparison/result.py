"""The result of a race, as a table and as a plot."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from fista.core.arrays import Array
from fista.core.solution import Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADINGS = ("method", "iterations", "products", "adjoints", "seconds", "objective", "status")


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """How one method fared."""

    solution: Solution
    #: With A and with its adjoint. None on a tuned route, which works on parts or transforms of A.
    products: int | None
    adjoints: int | None
    seconds: float
    #: ‖xₖ − xₖ₋₁‖ for k = 1, 2, …
    changes: Array = field(repr=False)


class Comparison(Mapping[str, Entry]):
    """The entries by label, in the order given. It prints as a table."""

    def __init__(self, entries: Mapping[str, Entry]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, label: str) -> Entry:
        return self._entries[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        rows = [_HEADINGS, *(_cells(label, entry) for label, entry in self.items())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(
            "  ".join([label.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), status])
            for label, *numbers, status in rows
        )

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw ‖xₖ − xₖ₋₁‖ against k, and save it if a .png, .pdf or .svg path is given."""
        from fista import plots
        from fista.core.atomic import atomic_output

        curves = {_legend(label, entry.solution): entry.changes for label, entry in self.items()}
        if not any((changes > 0).any() for changes in curves.values()):
            raise ValueError("No method took a step away from x0, so there is no curve to draw.")
        figure = plots.convergence(curves, title="The methods on one problem")
        if path is not None:
            plots.require_format(Path(path))
            with atomic_output(Path(path)) as temporary:
                figure.savefig(temporary)
        return figure


def _cells(label: str, entry: Entry) -> tuple[str, ...]:
    solution = entry.solution
    counts = (solution.n_iter, entry.products, entry.adjoints)
    return (
        label,
        *("-" if count is None else f"{count:,}" for count in counts),
        f"{entry.seconds:.4f}",
        f"{solution.objective:.10g}",
        solution.status,
    )


def _legend(label: str, solution: Solution) -> str:
    return label if solution.converged else f"{label}: {solution.status}"
