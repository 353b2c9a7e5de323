"""The general loop, which serves every problem, method and array library."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fista.core.arrays import Array, epsilon, is_numpy, norm, scalar
from fista.core.autodiff import keeping_gradients
from fista.core.checkpoint import Checkpoint, DivergenceError, Pace
from fista.core.gap import Bound, Certifier
from fista.core.iteration import Iteration, State
from fista.core.methods import Adaptive
from fista.routes import fused

# With a stable step, no residual is much longer than the first.
_BLOW_UP = 1e6
LONGEST_UNCHECKED = 10


def states(iteration: Iteration, state: State) -> Iterator[State]:
    """The states after this one, without end. A step that diverges raises an error."""
    loss, penalty, start = iteration.loss, iteration.penalty, state
    limit = None
    while True:
        # Overflow is an expected way for a trial step to fail, and is dealt with.
        with np.errstate(all="ignore"):
            state = iteration.advance(state)
            residual = state.move / state.step
            if limit is None:
                limit = _BLOW_UP * (residual + epsilon(start.x) * norm(start.x) / state.step)
                start = state
            diverged = not math.isfinite(residual) or (
                residual > limit
                and not iteration.guarded
                and not loss.value(state.z) + scalar(penalty(state.x))
                <= loss.value(start.z) + scalar(penalty(start.x))
            )
        if diverged:
            raise DivergenceError(why_diverged(iteration, state.step))
        yield state


def why_diverged(iteration: Iteration, step: float) -> str:
    if iteration.guarded:
        return "The iterates diverge. Check that the objective is convex and has a minimum."
    return (
        f"The iterates diverge: step={step:.6g} is too long. Leave the step out, so that it is"
        " found for you, or keep it at most 1/L."
    )


def checkpoints(iteration: Iteration, certifier: Certifier, x: Array) -> Iterator[Checkpoint]:
    is_fused = fused.suits(iteration.loss) and not isinstance(iteration.method, Adaptive)
    if is_fused:
        iteration = replace(iteration, loss=fused.Fused(iteration.loss))

    def own(carried: Any) -> Any:
        return carried.left if is_fused else carried

    def assess(state: State, *, thorough: bool = False) -> Bound:
        slope, gradient = state.slope, state.gradient
        with np.errstate(all="ignore"):
            if gradient is None:
                slope = iteration.loss.slope(state.z)
                gradient = iteration.loss.adjoint(slope)
            return certifier.bound(
                state.x, own(state.z), own(slope), gradient, thorough=thorough, field=state.field
            )

    def assess_in_floats(state: State, *, thorough: bool = False) -> Bound:
        with keeping_gradients(False):
            return assess(state, thorough=thorough)

    judge = assess if is_numpy(x) else assess_in_floats

    def checkpoint(state: State, pace: Pace | None = None) -> Checkpoint:
        return Checkpoint(
            state.k, state.x, state.change, partial(judge, state), lambda: own(state.z), pace
        )

    state = iteration.start(x)
    yield checkpoint(state)
    due = 1
    for state in states(iteration, state):  # noqa: B020
        if state.k < due:
            yield checkpoint(state)
            continue
        due = state.k + min(1 + state.k // 20, LONGEST_UNCHECKED)
        root = math.sqrt(state.step)
        residual, steepness = state.move / state.step, norm(state.gradient)
        descends = partial(iteration.descends, state)
        pace = Pace(state.move / root, norm(state.x) / root, residual, steepness, descends)
        yield checkpoint(state, pace)
