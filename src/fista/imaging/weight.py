"""The weight of total variation, from the noise, the blur and the picture's own gradients.

A penalty that is a fair prior takes, at the solution, about σ² for each degree of freedom that the
data determine (MacKay's evidence rule). So weight = c·σ²·freedom / TV(x), where a Wiener filter
stands in for the solve: its trace counts the freedom, and its output is x.
"""

import math
from collections.abc import Sequence

import numpy as np

from fista.core.arrays import Array, Shape
from fista.imaging.noise import block_noise, rounding_noise
from fista.imaging.tiles import tiles
from fista.operators.convolution import Convolution
from fista.penalties.tv.total_variation import TotalVariation

# The c above. It exceeds 1 because a Wiener filter leaves ripples that total variation would not.
_FACTOR = 1.75
_TILE_SIDES = {1: 4096, 2: 256, 3: 64}
_KERNELS_PER_TILE = 4
_ROUNDS = 12
_QUIET_SHARE, _LEAST_QUIET = 0.05, 200
_SILENT_GAIN = 1e-3


def choose_weight(
    channels: Sequence[Array], kernel: Array, variation: TotalVariation, *, poisson: bool
) -> float:
    """The multiple of `variation` to use. It is zero for a flat picture."""
    spectra = _Spectra(channels, kernel, variation.scales(kernel.ndim))
    if not spectra.has_detail():
        return 0.0
    noise, is_only_noise = spectra.quiet_level()
    if not is_only_noise:
        noise = min(
            noise, block_noise(channels, brightness=spectra.brightness if poisson else None)
        )
    variance = max(noise, spectra.least_noise) ** 2
    freedom, pilot = spectra.wiener(variance)
    roughness = sum(map(variation, pilot)) / (len(pilot) * spectra.window.sum())
    weight = float(_FACTOR * variance * freedom / roughness)
    # Near the data, the Kullback–Leibler loss is least squares divided by the brightness.
    return weight / spectra.brightness if poisson else weight


class _Spectra:
    """Tiles of the picture, faded at their edges so that the blur acts on them as if periodic."""

    def __init__(self, channels: Sequence[Array], kernel: Array, scales: Sequence[float]) -> None:
        from scipy import fft

        sides = [max(_TILE_SIDES[kernel.ndim], _KERNELS_PER_TILE * n) for n in kernel.shape]
        sample = tiles(channels, sides, overlap=2)
        self._shape, self._axes = sample.shape[1:], tuple(range(1, sample.ndim))
        self.window: Array = math.prod(np.ix_(*map(_fade, self._shape)))
        self.brightness = float(np.mean(sample * self.window**2) / np.mean(self.window**2))
        self.least_noise = rounding_noise(sample)
        # Taking off one entry first makes a flat tile exactly zero.
        sample -= sample[(slice(None), *[slice(1)] * kernel.ndim)].copy()
        sample -= sample.mean(self._axes, keepdims=True)
        self._waves = fft.rfftn(sample * self.window, axes=self._axes, norm="ortho")
        self._power = np.mean(np.abs(self._waves) ** 2, axis=0) / np.mean(self.window**2)
        self._blur = Convolution(kernel, self._shape).spectrum(self._shape, np.float64)
        self._gain = np.abs(self._blur) ** 2
        self._slope = _squared_slopes(self._shape, scales)

    def has_detail(self) -> bool:
        return bool(np.any(self._slope * self._gain * self._power))

    def quiet_level(self) -> tuple[float, bool]:
        """The level where the blur leaves least of the scene, and whether it leaves about nothing.

        It bounds the noise. Unlike flat blocks, it does not overlook noise that grows with light.
        """
        gain, slope, power = (part.ravel()[1:] for part in (self._gain, self._slope, self._power))
        if gain.size < _LEAST_QUIET:
            return math.inf, False
        share = max(_QUIET_SHARE, _LEAST_QUIET / gain.size)
        quiet = gain / slope <= np.quantile(gain / slope, share) * 1.0001
        return math.sqrt(power[quiet].mean()), gain[quiet].mean() <= _SILENT_GAIN * self._gain.max()

    def wiener(self, variance: float) -> tuple[float, Array]:
        """The freedom for each pixel, and the tiles that minimise ‖k ∗ x − y‖² + μ‖Dx‖².

        The same rule that gives the weight gives μ, as a fixed point.
        """
        from scipy import fft

        energy = self._slope * self._gain * self._power
        mu = self._gain.max() / self._slope.max()
        for _ in range(_ROUNDS):
            curvature = self._gain + mu * self._slope
            curvature.flat[0] = np.inf  # The mean is free of the penalty, so it does not count.
            freedom = np.mean(self._gain / curvature)
            mu = variance * freedom / np.mean(energy / curvature**2)
        waves = self._waves * (self._blur.conj() / curvature)
        return float(freedom), fft.irfftn(waves, self._shape, self._axes, norm="ortho")


def _fade(length: int) -> Array:
    """Tukey's window, which is flat on its middle half."""
    place = (np.arange(length) + 0.5) / length
    return np.sin(np.pi / 2 * np.minimum(4 * np.minimum(place, 1 - place), 1)) ** 2


def _squared_slopes(shape: Shape, scales: Sequence[float]) -> Array:
    """The eigenvalues of DᵀD with periodic borders, laid out as by `rfftn`."""
    frequencies = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
    slopes = (2 * scale * np.sin(np.pi * f) for scale, f in zip(scales, frequencies, strict=True))
    return sum(slope**2 for slope in np.ix_(*slopes))
