"""The paper's statements, each judged by a stated rule on what a run measured."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fista.experiments.race import BASELINE, Run

AGREES, DISAGREES, UNDECIDED, NO_CLAIM = "agrees", "DISAGREES", "undecided", "no claim"
_ABOUT, _ALIKE = 1.5, 1.25
_LEVELS = (1e-4, 1e-7, 1e-10)
_MOST_SLOWING = 2


class Claim(NamedTuple):
    subject: str
    paper: str
    measured: str
    rule: str
    verdict: str


class Gain(NamedTuple):
    """Bounds on one run's iterations over another's. They meet unless a run was cut short."""

    low: float
    high: float

    @classmethod
    def of(cls, run: Run, *, over: Run) -> "Gain":
        ratio = over.iterations / run.iterations
        return cls(ratio if run.finished else 0, ratio if over.finished else math.inf)

    def __str__(self) -> str:
        if self.low == self.high:
            return f"{self.low:.2f}x"
        if self.low:
            return f"over {self.low:.2f}x"
        return f"under {self.high:.2f}x" if self.high < math.inf else "unfinished"

    def within(self, low: float, high: float) -> str:
        if low <= self.low and self.high <= high:
            return AGREES
        return DISAGREES if self.high < low or high < self.low else UNDECIDED


def about(runs: Mapping[str, Run], name: str, factor: float, *, word: str = "about") -> Claim:
    return _between(runs, name, BASELINE, f"{word} {factor:g}x", factor / _ABOUT, factor * _ABOUT)


def alike(runs: Mapping[str, Run], name: str, other: str) -> Claim:
    return _between(runs, name, other, "about equal", 1 / _ALIKE, _ALIKE)


def faster(runs: Mapping[str, Run], name: str) -> Claim:
    """By more than `alike` would call equal."""
    return _between(runs, name, BASELINE, "faster", _ALIKE, math.inf)


def fastest(runs: Mapping[str, Run], name: str) -> Claim:
    gains = [Gain.of(runs[name], over=run) for other, run in runs.items() if other != name]
    least = Gain(min(gain.low for gain in gains), min(gain.high for gain in gains))
    subject = f"{name} vs the paper's next best"
    return Claim(subject, "fastest", str(least), "1x or more", least.within(1, math.inf))


def unclaimed(runs: Mapping[str, Run], name: str) -> Claim:
    gain = Gain.of(runs[name], over=runs[BASELINE])
    return Claim(f"{name} vs {BASELINE}", "-", str(gain), "-", NO_CLAIM)


def linear(runs: Mapping[str, Run]) -> Claim:
    """At a linear rate the last three digits cost no more than the three before, give or take."""
    subject, rule = "Cost of the last 3 digits vs the 3 before", f"{_MOST_SLOWING}x or less"
    if not all(run.finished for run in runs.values()):
        return Claim(subject, "linear rate", "unfinished", rule, UNDECIDED)
    worst = max(_slowing(run) for run in runs.values())
    verdict = AGREES if worst <= _MOST_SLOWING else DISAGREES
    return Claim(subject, "linear rate", f"{worst:.2f}x at worst", rule, verdict)


def ever_lower(subject: str, momenta: Sequence[Sequence[float]]) -> Claim:
    """Each sequence a₁, a₂, … lies below the one before it. Every scheme has a₁ = 0."""
    lower = np.all([np.less(b[1:], a[1:]) for a, b in pairwise(momenta)], axis=0)
    measured = f"lower at {lower.sum():,} of {lower.size:,}"
    return Claim(
        subject, "slower to 1", measured, "every k > 1", AGREES if lower.all() else DISAGREES
    )


def _between(
    runs: Mapping[str, Run], name: str, other: str, paper: str, low: float, high: float
) -> Claim:
    gain = Gain.of(runs[name], over=runs[other])
    rule = f"{low:.3g}x to {high:.3g}x" if high < math.inf else f"{low:.3g}x or more"
    return Claim(f"{name} vs {other}", paper, str(gain), rule, gain.within(low, high))


def _slowing(run: Run) -> float:
    # The curves oscillate, so a level counts as passed once the change stays below it.
    ceiling = np.maximum.accumulate(run.changes[::-1])
    first, second, third = (int(np.count_nonzero(ceiling >= level)) for level in _LEVELS)
    return (third - second) / max(second - first, 1)
