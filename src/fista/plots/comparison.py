"""A picture before and after its restoration, side by side and on one scale."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

Pixels = NDArray[Any]

_LONGEST_SIDE = 1200
_PANEL_INCHES = 5.5
_MOST_CHANNELS = 4


def before_and_after(
    before: Pixels, after: Pixels, *, title: str, channels: bool = False, colour: bool = False
) -> Figure:
    """A stack shows its middle slice and a cut through its depth.

    With `colour` the last axis is RGB. With `channels`, each entry of it has rows of its own.
    """
    rows = [
        [*zip(_views(old, colour), _views(new, colour), strict=True)]
        for old, new in zip(_split(before, channels), _split(after, channels), strict=True)
    ]
    heights = [_height(view) for row in rows for (_, view), _ in row]
    size = (2 * _PANEL_INCHES, sum(_PANEL_INCHES * height + 0.4 for height in heights) + 0.4)
    figure = Figure(figsize=size, dpi=150, layout="constrained")
    figure.suptitle(title, parse_math=False)
    grid = iter(figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights))
    for number, row in enumerate(rows, 1):
        shown = [view for pair in row for _, view in pair]
        black, white = (0, 255) if before.dtype == np.uint8 else _range(shown)
        for pair in row:
            for axes, when, (place, view) in zip(
                next(grid), ("Before", "After"), pair, strict=True
            ):
                channel = f", channel {number}" if len(rows) > 1 else ""
                axes.set_title(when + channel + place)
                if view.ndim == 1:
                    margin = 0.05 * (white - black)
                    axes.plot(view, color="black", linewidth=0.8)
                    axes.set_ylim(black - margin, white + margin)
                else:
                    scaled = np.clip((view - black) / (white - black), 0, 1)
                    axes.imshow(scaled, cmap="gray", vmin=0, vmax=1)
                    axes.set_axis_off()
    return figure


def _split(pixels: Pixels, channels: bool) -> list[Pixels]:
    return list(np.moveaxis(pixels, -1, 0)[:_MOST_CHANNELS]) if channels else [pixels]


def _views(pixels: Pixels, colour: bool) -> list[tuple[str, Pixels]]:
    if pixels.ndim - colour < 3:
        return [("", _shrink(pixels))]
    depth, row = pixels.shape[0] // 2, pixels.shape[1] // 2
    return [
        (f", slice {depth + 1} of {pixels.shape[0]}", _shrink(pixels[depth])),
        (f", from the side at row {row + 1}", _shrink(pixels[:, row])),
    ]


def _shrink(view: Pixels) -> Pixels:
    """Means over blocks, since Matplotlib would hold several copies of a large picture."""
    if view.ndim == 1:
        return view.astype(np.float64)
    factor = math.ceil(max(view.shape[:2]) / _LONGEST_SIDE)
    down, across = (min(factor, length) for length in view.shape[:2])
    rows, columns = view.shape[0] // down, view.shape[1] // across
    blocks = view[: rows * down, : columns * across].reshape(
        rows, down, columns, across, *view.shape[2:]
    )
    return blocks.mean(axis=(1, 3), dtype=np.float64)


def _height(view: Pixels) -> float:
    """As a share of a panel's width."""
    return 0.6 if view.ndim == 1 else min(max(view.shape[0] / view.shape[1], 0.15), 1.5)


def _range(views: Sequence[Pixels]) -> tuple[float, float]:
    low, high = min(view.min() for view in views), max(view.max() for view in views)
    return low, high if high > low else low + max(abs(low), 1)
