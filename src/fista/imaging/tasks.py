"""Turns a picture into a loss and a total-variation penalty."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.core.checks import require_nonnegative
from fista.core.solution import Solution
from fista.imaging.picture import Picture
from fista.imaging.restoration import Restoration
from fista.imaging.weight import choose_weight
from fista.losses.kullback_leibler import KullbackLeibler
from fista.losses.least_squares import LeastSquares
from fista.operators.convolution import Convolution
from fista.operators.identity import Identity
from fista.penalties.tv.options import checked_bounds
from fista.penalties.tv.total_variation import TotalVariation
from fista.solver import checked_stopping, solve

Bounds = tuple[float, float] | None

NOISES = ("gaussian", "poisson")
DEBLUR_TOL, DENOISE_TOL = 1e-2, 1e-3
# A Poisson solve starts at no less than this share of the mean, where its loss is finite.
_DARKEST_START = 0.1


def deblur(
    image: Any,
    kernel: Any,
    weight: float | None = None,
    *,
    boundary: str = "unknown",
    isotropic: bool = False,
    bounds: Any = None,
    spacing: Any = None,
    channel_axis: int | None = None,
    noise: str = "gaussian",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: bool = False,
) -> Restoration:
    """Minimise ½‖kernel ∗ x − image‖² + weight·TV(x), in the image's own units.

    >>> deblur([0, 0, 0, 3, 6, 9, 9, 9], [1 / 3, 1 / 3, 1 / 3], weight=0.01).x.round()[3:]
    array([0., 9., 9., 9., 9.], dtype=float32)

    Args:
        image: A signal, a picture or a 3-D stack, with or without an axis of channels.
        kernel: The blur of a point, used as given. Its origin is that of `scipy.ndimage.convolve`.
        weight: By default it is chosen from an estimate of the noise. The result reports it.
        boundary: "unknown" also solves for the scene just outside the frame. "periodic" wraps.
        isotropic: Whether TV takes the length of the gradient, rather than its ℓ1 norm.
        bounds: (lower, upper) for x, with None for an open side.
        spacing: The distance between samples: one number, or one for each axis of space.
        channel_axis: The axis of colours. They share one weight. The last of two or four channels
            of a 2-D picture is alpha, and is kept as it is.
        noise: "poisson" fits photon counts by the Kullback–Leibler loss, and keeps x ≥ 0.
        tol: Stop at gap ≤ tol·objective. The default is 1e-2.
        max_iter: The most steps to take on each channel.
        progress: Whether to show a progress bar on standard error.
    """
    picture = Picture(image, channel_axis)
    blur = Convolution(picture.kernel(kernel), picture.shape, boundary=boundary)
    solver = _solver(DEBLUR_TOL if tol is None else tol, max_iter, progress)
    return _restore(picture, blur, weight, noise, bounds, solver, isotropic, spacing)


def denoise(
    image: Any,
    weight: float | None = None,
    *,
    isotropic: bool = False,
    bounds: Any = None,
    spacing: Any = None,
    channel_axis: int | None = None,
    noise: str = "gaussian",
    tol: float | None = None,
    max_iter: int | None = None,
    progress: bool = False,
) -> Restoration:
    """Minimise ½‖x − image‖² + weight·TV(x), in the image's own units.

    The arguments are those of `deblur`, but the default `tol` is 1e-3.

    >>> denoise([1, 0, 2, 8, 10, 9], weight=3).x.round(1)
    array([2., 2., 2., 8., 8., 8.], dtype=float32)
    """
    picture = Picture(image, channel_axis)
    solver = _solver(DENOISE_TOL if tol is None else tol, max_iter, progress)
    return _restore(picture, None, weight, noise, bounds, solver, isotropic, spacing)


def _solver(tol: float, max_iter: int | None, progress: bool) -> Callable[..., Solution]:
    checked_stopping(tol, max_iter)  # Before the weight is chosen, and for a flat picture too.
    return partial(solve, tol=tol, max_iter=max_iter, progress=progress)


def _restore(
    picture: Picture,
    blur: Convolution | None,
    weight: float | None,
    noise: str,
    bounds: Any,
    solver: Callable[..., Solution],
    isotropic: bool,
    spacing: Any,
) -> Restoration:
    if noise not in NOISES:
        raise ValueError(f'noise is {noise!r}. Choose "gaussian" or "poisson".')
    poisson, channels = noise == "poisson", picture.channels(picture.values)
    kernel = np.ones([1] * len(picture.shape)) if blur is None else blur.kernel
    if poisson:
        _require_counts(channels, kernel)
        bounds = _nonnegative(bounds)
    variation = partial(TotalVariation, isotropic=isotropic, spacing=spacing)
    if weight is None:
        weight = choose_weight(channels, kernel, variation(1.0), poisson=poisson)
    weight = require_nonnegative("weight", weight)
    penalty = variation(weight, bounds=bounds)
    A = Identity(picture.shape) if blur is None else blur

    def restore_in_place(channel: Array) -> Solution:
        y = np.ascontiguousarray(channel)
        if (level := _flat_fit(y, kernel, penalty.bounds)) is not None:
            channel[...] = level
            return Solution(
                x=channel, objective=0.0, gap=0.0, status="converged", n_iter=0, method="flat"
            )
        loss = KullbackLeibler(A, y) if poisson else LeastSquares(A, y)
        solution = solver(loss, penalty, _start(y, blur, penalty.bounds, poisson))
        channel[...] = solution.x if blur is None else solution.x[blur.interior]
        return replace(solution, x=channel)

    x = np.array(picture.values, picture.dtype, order="C")
    return Restoration.of_channels(x, weight, [restore_in_place(c) for c in picture.channels(x)])


def _require_counts(channels: list[Array], kernel: Array) -> None:
    for name, least in ("image", min(c.min() for c in channels)), ("kernel", kernel.min()):
        if least < 0:
            raise ValueError(
                f'{name} goes down to {least:g}, but noise="poisson" needs values of zero or more.'
                f' Pass np.maximum({name}, 0), or noise="gaussian".'
            )


def _nonnegative(bounds: Any) -> tuple[float, float]:
    lower, upper = checked_bounds(bounds) or (0.0, np.inf)
    if upper <= 0:
        raise ValueError(f"bounds={bounds} leaves no light to count. Raise the upper bound.")
    return max(lower, 0.0), upper


def _flat_gain(kernel: Array) -> float:
    """What the kernel multiplies a flat field by, or zero if it all but cancels one."""
    gain = float(kernel.sum())
    return gain if abs(gain) > 1e-3 * np.abs(kernel).sum() else 0.0


def _flat_fit(y: Array, kernel: Array, bounds: Bounds) -> float | None:
    """The one level that fits a flat channel exactly, if the bounds allow it."""
    gain, (lower, upper) = _flat_gain(kernel), bounds or (-np.inf, np.inf)
    if not gain or y.min() < y.max():
        return None
    level = float(y.flat[0]) / gain
    return level if lower <= level <= upper else None


def _start(y: Array, blur: Convolution | None, bounds: Bounds, poisson: bool) -> Array:
    """The data, carried on past their edges, in the units of x and within its bounds."""
    x = np.maximum(y, _DARKEST_START * y.mean()) if poisson else y
    if blur is not None:
        parts = zip(blur.interior, blur.input_shape, strict=True)
        x = np.pad(x, [(part.start, n - part.stop) for part, n in parts], mode="edge")
        x /= _flat_gain(blur.kernel) or np.inf
    return x if bounds is None else np.clip(x, *bounds)
