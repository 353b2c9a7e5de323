"""Rivals for ½‖k ∗ x − y‖² + weight·TV(x), with a periodic blur and anisotropic TV."""

import importlib.util
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft

from benchmarks.effort import Watch, fewest_iterations
from benchmarks.norms import Vector
from benchmarks.race import Variant
from benchmarks.report import say

RELAXATION = 1.8
# Smaller transforms are quicker on one thread.
THREADED_FROM = 100_000


@dataclass(frozen=True, eq=False)
class Blurred:
    y: Vector
    kernel: Vector
    weight: float

    @cached_property
    def spectrum(self) -> Vector:
        padded = np.zeros(self.y.shape)
        padded[: self.kernel.shape[0], : self.kernel.shape[1]] = self.kernel
        return fft.rfft2(np.roll(padded, [-(n // 2) for n in self.kernel.shape], (0, 1)))

    def filtered(self, x: Vector, gain: Vector, offset: Vector | float = 0.0) -> Vector:
        workers = -1 if x.size > THREADED_FROM else 1
        spectrum = fft.rfft2(x, workers=workers)
        spectrum *= gain
        spectrum += offset
        return fft.irfft2(spectrum, x.shape, workers=workers, overwrite_x=True)

    def objective(self, x: Vector) -> float:
        x = np.reshape(x, self.y.shape).astype(np.float64)
        residual = self.filtered(x, self.spectrum) - self.y
        variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in (0, 1))
        return float((residual**2).sum() / 2 + self.weight * variation)

    @cached_property
    def typical_rho(self) -> float:
        """The centre of the grids on which the peers are tuned."""
        return float(self.weight / np.diff(self.y).std())


def admm(problem: Blurred, rho: float, dtype: type, iterations: int, watch: Watch | None) -> Vector:
    """Differences wrap around, so that the x step is one FFT solve. Those that do are free."""
    y, spectrum = problem.y, problem.spectrum
    waves = [(2 * np.sin(np.pi * np.arange(n) / n)) ** 2 for n in y.shape]
    curvature = np.abs(spectrum) ** 2 + rho * (waves[0][:, None] + waves[1][: spectrum.shape[1]])
    gain = (rho / curvature).astype(dtype)
    offset = (spectrum.conj() * fft.rfft2(y) / curvature).astype(np.result_type(dtype, "F"))
    threshold = problem.weight / rho
    slopes, dual, split = (np.zeros((2, *y.shape), dtype) for _ in range(3))

    def differentiate(x: Vector) -> None:
        np.subtract(x[1:], x[:-1], out=slopes[0, :-1])
        np.subtract(x[:, 1:], x[:, :-1], out=slopes[1, :, :-1])
        slopes[0, -1], slopes[1, :, -1] = x[0] - x[-1], x[:, 0] - x[:, -1]

    x = y.astype(dtype)
    differentiate(x)
    sums = slopes.copy()
    for _ in range(iterations):
        np.clip(sums, -threshold, threshold, out=dual)
        dual[0, -1] = dual[1, :, -1] = 0
        np.subtract(sums, dual, out=split)
        back = np.subtract(split, dual, out=dual)
        right = np.roll(back[0], 1, 0)
        right += np.roll(back[1], 1, 1)
        right -= back[0]
        right -= back[1]
        x = problem.filtered(right, gain, offset)
        differentiate(x)
        slopes -= split
        slopes *= RELAXATION
        sums += slopes
        if watch:
            watch(x)
    return x


def primal_dual(problem: Blurred, rho: float, iterations: int, watch: Watch | None) -> Vector:
    """The data term gets its exact prox by FFT, which is the best way to set this problem up."""
    import pylops
    import pyproximal

    y, spectrum, tau = problem.y, problem.spectrum, 1 / (8 * rho)
    gain = 1 / (1 + tau * np.abs(spectrum) ** 2)
    offset = tau * spectrum.conj() * fft.rfft2(y) * gain

    class Data(pyproximal.ProxOperator):
        def __call__(self, x: Vector) -> float:
            return 0.0

        def prox(self, x: Vector, tau: float) -> Vector:
            return problem.filtered(x.reshape(y.shape), gain, offset).ravel()

    return pyproximal.optimization.primaldual.PrimalDual(
        Data(),
        pyproximal.L1(problem.weight),
        pylops.Gradient(y.shape, kind="forward"),
        y.ravel(),
        tau=tau,
        mu=rho,
        niter=iterations,
        callback=watch,
    )


def fista_around_prox_tv(
    problem: Blurred, sweeps: int, iterations: int, watch: Watch | None
) -> Vector:
    import prox_tv

    gain = 1 - np.abs(problem.spectrum) ** 2  # The kernel sums to 1, so L = 1.
    offset = problem.spectrum.conj() * fft.rfft2(problem.y)
    x = ahead = problem.y
    t = 1.0
    for _ in range(iterations):
        descended = problem.filtered(ahead, gain, offset)
        previous, x = x, prox_tv.tv1_2d(descended, problem.weight, n_threads=2, max_iters=sweeps)
        last, t = t, (1 + np.sqrt(1 + 4 * t * t)) / 2
        ahead = x + (last - 1) / t * (x - previous)
        if watch:
            watch(x)
    return x


def admm_variants(problem: Blurred) -> Iterator[Variant]:
    for dtype in (np.float64, np.float32):
        for factor in (1, 2, 0.5, 4):
            rho = factor * problem.typical_rho
            search = fewest_iterations(partial(admm, problem, rho, dtype))
            yield Variant("NumPy ADMM", f"ρ={rho:.2g}, {dtype.__name__}", search)


def first_order_variants(problem: Blurred) -> Iterator[Variant]:
    for factor in (1, 0.3):
        rho = factor * problem.typical_rho
        search = fewest_iterations(partial(primal_dual, problem, rho))
        yield Variant("PyProximal", f"μ={rho:.2g}", search)
    if importlib.util.find_spec("prox_tv") is None:
        say("  Skipping prox_tv, which is not installed.")
        return
    for sweeps in (10,):
        search = fewest_iterations(partial(fista_around_prox_tv, problem, sweeps))
        yield Variant("FISTA around prox_tv", f"{sweeps} sweeps", search)
