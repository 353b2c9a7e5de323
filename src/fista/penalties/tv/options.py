"""Checks of the options of `TotalVariation`."""

import math
import numbers
from typing import Any

import numpy as np

from fista.core.checks import as_number, require_positive

SOLVERS = ("auto", "dual", "graphcut")
MOST_AXES = 3


def checked_axes(axes: Any) -> tuple[int, ...] | None:
    if axes is None:
        return None
    given = tuple(axes) if np.ndim(axes) else (axes,)
    if not all(isinstance(a, numbers.Integral) and not isinstance(a, bool) for a in given):
        raise TypeError(f"axes must be whole numbers, not {axes!r}.")
    if not 1 <= len(given) <= MOST_AXES:
        raise ValueError(f"axes is {axes}. Name one, two or three axes.")
    return tuple(map(int, given))


def checked_spacing(spacing: Any) -> float | tuple[float, ...] | None:
    if spacing is None:
        return None
    if np.ndim(spacing) == 0:
        return require_positive("spacing", spacing)
    return tuple(require_positive("spacing", distance) for distance in spacing)


def checked_bounds(bounds: Any) -> tuple[float, float] | None:
    if bounds is None:
        return None
    if not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise TypeError(f"bounds is {bounds!r}. Pass (lower, upper), with None for an open side.")
    lower = -math.inf if bounds[0] is None else as_number("The lower bound", bounds[0])
    upper = math.inf if bounds[1] is None else as_number("The upper bound", bounds[1])
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise ValueError(f"No number lies within bounds={bounds}. Pass (lower, upper), in order.")
    return None if (lower, upper) == (-math.inf, math.inf) else (lower, upper)


def checked_solver(solver: Any, isotropic: bool) -> str:
    if solver not in SOLVERS:
        raise ValueError(f"solver is {solver!r}. Choose from {', '.join(map(repr, SOLVERS))}.")
    if solver == "graphcut" and isotropic:
        raise ValueError('A graph cut solves anisotropic TV only. Pass solver="dual".')
    return str(solver)
