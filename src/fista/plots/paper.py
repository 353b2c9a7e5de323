"""The paper's figures, with type large enough for a slide."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Protocol

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter
from numpy.typing import NDArray

# Okabe and Ito's colours. Each has dashes of its own, so the curves also differ in grey.
_LOOKS: tuple[tuple[str, Any], ...] = (
    ("#000000", "-"),
    ("#E69F00", (0, (2, 2))),
    ("#D55E00", (0, (6, 1.5))),
    ("#0072B2", (0, (5, 1, 1, 1))),
    ("#009E73", (0, (1, 0.7))),
    ("#CC79A7", (0, (3, 1, 1, 1, 1, 1))),
    ("#56B4E9", (0, (9, 3))),
)
_STYLE: Any = {
    "font.size": 14,
    "axes.titlesize": 15,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "legend.handlelength": 3.5,
    "figure.constrained_layout.use": True,
    "figure.dpi": 120,
}
_CHANGE = r"$\Vert x_k - x_{k-1} \Vert$"
_NORMS = {"l1 ": r"$\ell_1$ ", "l1,2 ": r"$\ell_{1,2}$ ", "l-infinity ": r"$\ell_\infty$ "}
# Beyond this ratio of lengths, a linear axis would squeeze the shortest curve against its edge.
_WIDEST_SPREAD = 25


class Panel(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def curves(self) -> Mapping[str, Sequence[float]]: ...
    @property
    def unfinished(self) -> Collection[str]: ...
    @property
    def pictures(self) -> Mapping[str, NDArray[Any]]: ...


@matplotlib.rc_context(_STYLE)
def momenta(panel: Panel) -> Figure:
    figure = Figure(figsize=(11, 5.5))
    axes = figure.subplots()
    _draw(axes, panel.curves)
    axes.set(title=panel.title, ylabel="momentum $a_k$", ylim=(0, 1.02))
    _count_in_decades(axes)
    figure.legend(loc="outside right center")
    return figure


@matplotlib.rc_context(_STYLE)
def races(panels: Sequence[Panel]) -> Figure:
    """Side by side, each above its own legend."""
    figure = Figure(figsize=(5 * len(panels), 7))
    grid = figure.subplots(2, len(panels), height_ratios=(5, 3), squeeze=False)
    for (axes, below), panel in zip(grid.T, panels, strict=True):
        if axes is not grid[0, 0]:
            axes.sharey(grid[0, 0])
        title = panel.title
        for plain, formula in _NORMS.items():
            title = title.replace(plain, formula)
        axes.set_title(title)
        _race(axes, below, panel, fontsize=13)
    return figure


@matplotlib.rc_context(_STYLE)
def pictures_and_race(panel: Panel) -> Figure:
    """The pictures, which are in [0, 1], above the curves."""
    figure = Figure(figsize=(12, 8.5))
    figure.suptitle(panel.title, parse_math=False)
    rows = figure.add_gridspec(2, 1)
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    for axes, (name, picture) in zip(
        top.subplots(1, len(panel.pictures)), panel.pictures.items(), strict=True
    ):
        axes.imshow(picture, cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        axes.set_title(name)
        axes.set_axis_off()
    axes, beside = bottom.subplots(1, 2, width_ratios=(3, 2))
    _race(axes, beside, panel, fontsize=14)
    return figure


def _race(axes: Axes, key: Axes, panel: Panel, *, fontsize: float) -> None:
    _draw(axes, panel.curves)
    axes.set(ylabel=_CHANGE, xlabel="iteration $k$")
    lengths = [len(values) for values in panel.curves.values()]
    if any(max(values) > 0 for values in panel.curves.values()):
        axes.set_yscale("log", nonpositive="mask")
    if max(lengths) > _WIDEST_SPREAD * min(lengths):
        _count_in_decades(axes)
    else:
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=True))
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    labels = [
        f"{name}: {'over ' if name in panel.unfinished else ''}{length:,}"
        for name, length in zip(panel.curves, lengths, strict=True)
    ]
    key.set_axis_off()
    key.legend(axes.lines, labels, title="scheme: iterations", loc="center", fontsize=fontsize)


def _draw(axes: Axes, curves: Mapping[str, Sequence[float]]) -> None:
    # Three curves can do without the second shade of orange.
    looks = _LOOKS if len(curves) > 3 else _LOOKS[:2] + _LOOKS[3:]
    for (name, values), (colour, dashes) in zip(curves.items(), looks, strict=False):
        axes.plot(range(1, len(values) + 1), values, color=colour, ls=dashes, lw=2, label=name)
    # The second scheme may follow the first exactly, and must not hide it.
    axes.lines[0].set_linewidth(3)
    axes.lines[1].set_linewidth(1.2 if len(curves) > 3 else 2)
    axes.grid(alpha=0.25)


def _count_in_decades(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="iteration $k$ (log scale)")
    axes.set_xlim(left=1)
