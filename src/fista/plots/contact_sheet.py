"""A few moments of a video, one to a row, each with its parts side by side."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from PIL import Image

_ROWS = 6
_PANEL_INCHES = 3.0
_DPI = 130


class ContactSheet:
    """Keeps small copies of a few frames, spread evenly over the `numbers` that will be offered."""

    def __init__(self, numbers: range, *, pixel_aspect: float = 1.0) -> None:
        places = np.linspace(0, len(numbers) - 1, _ROWS).round()
        self._wanted = {numbers[int(place)] for place in places}
        self._pixel_aspect = pixel_aspect
        self._rows: dict[int, dict[str, NDArray[Any]]] = {}

    def offer(self, number: int, panels: Mapping[str, NDArray[Any]]) -> None:
        """`panels` are 8-bit pictures of one size, under their columns' titles."""
        if number in self._wanted:
            self._rows[number] = {title: _thumbnail(pixels) for title, pixels in panels.items()}

    def draw(self, title: str) -> Figure:
        first = next(iter(self._rows.values()))
        rows, columns = next(iter(first.values())).shape[:2]
        height = _PANEL_INCHES * min(max(rows / columns / self._pixel_aspect, 0.3), 1.5)
        size = (len(first) * _PANEL_INCHES + 0.5, len(self._rows) * (height + 0.05) + 0.7)
        figure = Figure(figsize=size, dpi=_DPI, layout="constrained")
        figure.suptitle(title, parse_math=False)
        grid = figure.subplots(len(self._rows), len(first), squeeze=False)
        for row, (number, panels) in zip(grid, self._rows.items(), strict=True):
            row[0].set_ylabel(f"Frame {number}")
            for axes, pixels in zip(row, panels.values(), strict=True):
                axes.imshow(pixels, cmap="gray", vmin=0, vmax=255, aspect=1 / self._pixel_aspect)
                axes.set(xticks=[], yticks=[])
        for axes, heading in zip(grid[0], first, strict=True):
            axes.set_title(heading)
        return figure


def _thumbnail(pixels: NDArray[Any]) -> NDArray[Any]:
    factor = math.ceil(max(pixels.shape[:2]) / (2 * _PANEL_INCHES * _DPI))
    return np.array(Image.fromarray(pixels).reduce(factor))
