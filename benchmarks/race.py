"""One race: tune every peer, then time all the solvers in turns and judge their answers."""

import math
import statistics
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from threadpoolctl import threadpool_limits

from benchmarks.effort import Goal, Search
from benchmarks.measure import THREAD_CHOICES, Call, Run, interleaved_medians

# A peer has clearly lost once it has run this many times longer than the fastest peer so far.
CLEAR_LOSS = 3.0
LEAST_PATIENCE_SECONDS = 0.1
MOST_PATIENCE_SECONDS = 20.0
# A variant is dropped once it is this far behind another of the same peer.
VARIANT_LOSS = 2.0


@dataclass(frozen=True)
class Variant:
    """One way of running a peer."""

    peer: str
    name: str
    search: Search


@dataclass(frozen=True)
class Timing:
    """Where the goal was not met, `seconds` is a lower bound on the time to meet it."""

    run: Run
    seconds: float
    met: bool
    setting: str = ""


@dataclass(frozen=True)
class Result:
    ours: dict[str, Timing]
    peers: dict[str, Timing]

    @property
    def fastest_peer(self) -> str | None:
        """A bound competes too: a peer that was stopped might have finished the next instant."""
        return min(self.peers, key=lambda peer: self.peers[peer].seconds, default=None)

    @property
    def speedup(self) -> float | None:
        """The fastest peer's time over ours; 0 if any answer of ours missed the goal."""
        if self.fastest_peer is None:
            return None
        if not all(timing.met for timing in self.ours.values()):
            return 0.0
        ours = min(timing.seconds for timing in self.ours.values())
        return self.peers[self.fastest_peer].seconds / ours


def race(
    goal: Goal,
    ours: Mapping[str, Call],
    variants: Iterable[Variant],
    *,
    threads: Sequence[int | None] = THREAD_CHOICES,
    least_patience: float = LEAST_PATIENCE_SECONDS,
) -> Result:
    """Our calls run as given; a peer gets the best of `threads`. List likely winners first."""
    with warnings.catch_warnings():
        # Peers warn when they are stopped early on purpose, and the goal judges every answer.
        warnings.simplefilter("ignore")
        peers = _tune(goal, variants, threads, least_patience)
        for call in ours.values():
            call()
        finalists = {name: Timing(Run(call), math.inf, met=False) for name, call in ours.items()}
        finalists |= {peer: timing for peer, timing in peers.items() if timing.met}
        medians = interleaved_medians([timing.run for timing in finalists.values()])
    timings = peers | {
        name: replace(timing, seconds=seconds, met=goal.met_by(answer))
        for (name, timing), (seconds, answer) in zip(finalists.items(), medians, strict=True)
    }
    return Result({name: timings[name] for name in ours}, {peer: timings[peer] for peer in peers})


def _tune(
    goal: Goal, variants: Iterable[Variant], threads: Sequence[int | None], least_patience: float
) -> dict[str, Timing]:
    best: dict[str, Timing] = {}
    for variant in variants:
        with threadpool_limits(1):
            effort = variant.search(goal, _patience(variant.peer, best, least_patience))
        for count in threads:
            run = Run(effort.call, count)
            times, answer = run.burst()
            parts = (variant.name, effort.setting, f"threads={count or 'default'}")
            setting = ", ".join(filter(None, parts))
            timing = Timing(run, statistics.median(times), goal.met_by(answer), setting)
            best[variant.peer] = min(best.get(variant.peer, timing), timing, key=_rank)
    return best


def _rank(timing: Timing) -> tuple[bool, float]:
    return not timing.met, timing.seconds


def _patience(peer: str, best: Mapping[str, Timing], least: float) -> float:
    finished = {name: timing.seconds for name, timing in best.items() if timing.met}
    overall = max(CLEAR_LOSS * min(finished.values(), default=math.inf), least)
    return min(overall, VARIANT_LOSS * finished.get(peer, math.inf), MOST_PATIENCE_SECONDS)
