"""Convergence curves."""

from collections.abc import Mapping, Sequence
from itertools import cycle

from matplotlib.figure import Figure

# Okabe and Ito's colours, less the yellow. Seven colours and four dashes give 28 distinct lines.
COLOURS = ("#56B4E9", "#000000", "#E69F00", "#009E73", "#CC79A7", "#0072B2", "#D55E00")
_DASHES = ("--", "-", "-.", ":")


def convergence(changes: Mapping[str, Sequence[float]], *, title: str) -> Figure:
    """One curve of ‖xₖ − xₖ₋₁‖ against k for each scheme, listed from slowest to fastest."""
    figure = Figure(figsize=(9, 5), dpi=130, layout="constrained")
    axes = figure.subplots()
    for (name, values), colour, dashes in zip(changes.items(), cycle(COLOURS), cycle(_DASHES)):
        label = f"{name} ({len(values):,})"
        axes.semilogy(range(1, len(values) + 1), values, color=colour, ls=dashes, label=label)
    axes.set_title(title, parse_math=False)
    axes.set_xlabel("iteration $k$")
    axes.set_ylabel(r"change in the iterate, $\Vert x_k - x_{k-1} \Vert$")
    axes.set_xlim(left=0)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(
        handles=sorted(axes.lines, key=lambda line: -len(line.get_xydata())),  # type: ignore[arg-type]
        title="scheme (iterations)",
        loc="outside right center",
        frameon=False,
        handlelength=3.5,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure
