"""The compiled loop: greedy momentum and a local step on ⟨c, x⟩ + ½xᵀHx + R(x)."""

import math
from typing import Any

from fista.core.arrays import DOUBLE_EPSILON, Array
from fista.core.jit import kernel
from fista.core.methods import greedy_momentum
from fista.core.steps import NOISE, is_too_long, lengthened, shortened

# The rows of the workspace.
X, PREVIOUS, HX, PREVIOUS_HX, LINEAR, METRIC, Y, HY, TRIAL, STEPS, FOLLOWING, FOLLOWING_HX = range(
    12
)
ROWS = 12
_MAX_CUTS = 200


@kernel
def descend(
    hessian: Any,
    penalty: Any,
    work: Array,
    step: float,
    streak: int,
    overshot: bool,
    fresh: bool,
    budget: int,
    target: float,
) -> tuple[int, float, int, bool, float, float]:
    """Takes up to `budget` steps, or until the residual is at most `target` or is noise.

    Entry j takes the step γ/metric[j]. With `fresh`, the gradient in LINEAR is turned into c.
    Returns the count of steps, the three values to carry on with, and ‖x − y‖ and ‖x‖.
    """
    x, previous, hx, previous_hx = work[X], work[PREVIOUS], work[HX], work[PREVIOUS_HX]
    linear, metric, y, hy = work[LINEAR], work[METRIC], work[Y], work[HY]
    trial, steps = work[TRIAL], work[STEPS]
    following, following_hx = work[FOLLOWING], work[FOLLOWING_HX]
    n = x.size
    if fresh:
        hessian.multiply_into(x, hx)
        for j in range(n):
            linear[j] -= hx[j]
    taken, moved, size, done = 0, 0.0, 0.0, False
    while taken < budget and not done:
        a = greedy_momentum(overshot)
        for j in range(n):
            y[j] = x[j] + a * (x[j] - previous[j])
            hy[j] = hx[j] + a * (hx[j] - previous_hx[j])
        step, streak = lengthened(step, streak), streak + 1
        along, is_noise = 0.0, False
        for _ in range(_MAX_CUTS):
            for j in range(n):
                steps[j] = step / metric[j]
                trial[j] = y[j] - steps[j] * (linear[j] + hy[j])
            penalty.prox_into(trial, steps, following)
            hessian.multiply_into(following, following_hx)
            moved, size, bent, along = 0.0, 0.0, 0.0, 0.0
            for j in range(n):
                move = following[j] - y[j]
                moved += metric[j] * move * move
                size += metric[j] * following[j] * following[j]
                bent += move * (following_hx[j] - hy[j])
                along += metric[j] * move * (following[j] - x[j])
            is_noise = moved <= (NOISE * DOUBLE_EPSILON) ** 2 * size
            if is_noise or not is_too_long(step, bent / moved):
                break
            step, streak = shortened(step, bent / moved), 0
        for j in range(n):
            previous[j], previous_hx[j] = x[j], hx[j]
        for j in range(n):
            x[j], hx[j] = following[j], following_hx[j]
        if is_noise:
            streak = 0
        overshot = along <= 0
        done = is_noise or math.sqrt(moved) <= target * step
        taken += 1
    return taken, step, streak, overshot, math.sqrt(moved), math.sqrt(size)


@kernel
def multiply(hessian: Any, x: Array, out: Array) -> None:
    hessian.multiply_into(x, out)
