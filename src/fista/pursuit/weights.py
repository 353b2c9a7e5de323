"""Default weights for the pursuit, from the matrix's shape, scale and noise."""

import math
from statistics import NormalDist

import numpy as np

from fista.core.arrays import Array, epsilon
from fista.losses.moreau_envelope import ObservedHuber
from fista.penalties.nuclear import Nuclear
from fista.solver import solve

_MEDIAN_DEVIATION = NormalDist().inv_cdf(0.75)
_SAMPLED_ENTRIES, _LEAST_ASPECT = 100_000, 4
_PILOT_STEPS, _PILOT_ROUNDS, _SETTLED = 6, 40, 0.8
# Without noise the sparse weight stops at this share of a typical entry, or at this many of its
# rounding errors. Below that the gap could not be certified.
_LEAST_SHARE, _LEAST_ROUNDINGS = 1e-5, 2000


def weight_ratio(shape: tuple[int, ...], observed_share: float) -> float:
    """low_rank_weight/sparse_weight, as in the recovery theorems of Candès, Li, Ma and Wright."""
    return math.sqrt(observed_share * max(shape))


def default_sparse_weight(data: Array, observed_share: float) -> float:
    """The weight at which noise alone adds no rank: σ·(1 + √(short side/long side)).

    σ is read from the residual of short solves on a sample, whose weight follows σ down. While
    the weight is too large the residual is mostly its bias, so without noise it falls to a floor.
    """
    sample = _sample(data if data.shape[0] >= data.shape[1] else data.T)
    seen = ~np.isnan(sample)
    sizes = np.abs(sample[seen & (sample != 0)])
    typical = float(np.median(sizes)) if sizes.size else float(np.nanmax(np.abs(data))) or 1.0
    floor = typical * max(_LEAST_SHARE, _LEAST_ROUNDINGS * epsilon(data))
    if not sizes.size:
        return floor
    weight, x, noise = typical, None, 0.0
    for _ in range(_PILOT_ROUNDS):
        penalty = Nuclear(weight * weight_ratio(sample.shape, observed_share))
        x = solve(ObservedHuber(weight, sample), penalty, x, tol=0, max_iter=_PILOT_STEPS).x
        noise = float(np.median(np.abs(sample - x)[seen])) / _MEDIAN_DEVIATION
        last, weight = weight, noise * _margin(sample)
        if not floor < weight < _SETTLED * last:
            break
    return max(noise * _margin(data), floor)


def _margin(data: Array) -> float:
    return 1 + math.sqrt(min(data.shape) / max(data.shape))


def _sample(tall: Array) -> Array:
    length, width = tall.shape
    count = max(_SAMPLED_ENTRIES // width, _LEAST_ASPECT * width)
    if count >= length:
        return tall
    return tall[np.sort(np.random.default_rng(0).choice(length, count, replace=False))]
