"""The FISTAs of ModOpt, copt and PyProximal.

All get the Lipschitz constant for nothing, and the same bare NumPy gradient and prox, so that
no slow wrapper or missing penalty counts against them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks.effort import Watch, fewest_iterations
from benchmarks.judge import Problem
from benchmarks.measure import Run, interleaved_medians
from benchmarks.norms import Vector
from benchmarks.race import Variant


@dataclass(frozen=True, eq=False)
class _Parts:
    problem: Problem
    A: Any

    def start(self) -> Vector:
        return np.zeros(self.A.shape[1])

    def value(self, x: Vector) -> float:
        residual = self.A @ x - self.problem.y
        return residual @ residual / 2

    def value_and_gradient(self, x: Vector) -> tuple[float, Vector]:
        residual = self.A @ x - self.problem.y
        return residual @ residual / 2, self.A.T @ residual

    def gradient(self, x: Vector) -> Vector:
        return self.value_and_gradient(x)[1]

    def prox(self, x: Vector, step: float) -> Vector:
        return self.problem.norm.prox(x, step * self.problem.weight)


def fista_variants(problem: Problem) -> Iterator[Variant]:
    step = float(np.linalg.norm(problem.A, 2) ** -2)
    greedy = {"restart_strategy": "greedy", "min_beta": step, "s_greedy": 1.1, "xi_restart": 0.96}
    restart = {"beta_param": step, "xi_restart": 0.96}
    schemes: list[tuple[str, str, Any, dict[str, Any]]] = [
        ("ModOpt", "greedy", _modopt, {"beta_param": 1.3 * step, **greedy}),
        ("ModOpt", "adaptive-i", _modopt, {"restart_strategy": "adaptive-i", **restart}),
        ("ModOpt", "adaptive-ii", _modopt, {"restart_strategy": "adaptive-ii", **restart}),
        ("ModOpt", "Chambolle–Dossal", _modopt, {"beta_param": step, "a_cd": 75}),
        ("copt", "line search, no momentum", _copt, {}),
        ("copt", "FISTA", _copt, {"accelerated": True, "step": lambda _: step}),
        ("PyProximal", "FISTA", _pyproximal, {"tau": step, "acceleration": "fista"}),
        ("PyProximal", "Vandenberghe", _pyproximal, {"tau": step, "acceleration": "vandenberghe"}),
    ]
    parts = _Parts(problem, _faster_layout(problem))
    for peer, name, solve, options in schemes:
        yield Variant(peer, name, fewest_iterations(partial(solve, parts, **options)))


def _faster_layout(problem: Problem) -> Any:
    layouts = [_Parts(problem, A) for A in (problem.row_major, problem.column_major)]
    medians = interleaved_medians([Run(partial(each.gradient, each.start())) for each in layouts])
    return layouts[int(np.argmin([seconds for seconds, _ in medians]))].A


def _modopt(parts: _Parts, iterations: int, watch: Watch | None, **options: Any) -> Vector:
    from modopt.opt.algorithms import ForwardBackward
    from modopt.opt.gradient import GradParent
    from modopt.opt.proximity import ProximityParent

    class Gradient(GradParent):  # type: ignore[misc]
        grad = None  # A plain attribute, in place of a property that checks every value.

        def __init__(self) -> None:
            pass

        def get_grad(self, x: Vector) -> None:
            self.grad = parts.gradient(x)

    def prox(x: Vector, extra_factor: float) -> Vector:
        x = parts.prox(x, extra_factor)
        if watch:
            watch(x)
        return x

    penalty = ProximityParent(prox, parts.problem.norm)
    quiet = {"cost": None, "auto_iterate": False, "progress": False}
    solver = ForwardBackward(parts.start(), Gradient(), penalty, **quiet, **options)
    solver.iterate(iterations)
    # Its `x_final` is the extrapolated point, which is the worse answer.
    return solver.get_notify_observers_kwargs()["x_new"]


def _copt(parts: _Parts, iterations: int, watch: Watch | None, **options: Any) -> Vector:
    import copt

    def callback(state: dict[str, Any]) -> None:
        # It calls back before each step, the first included.
        if watch and state["n_iterations"] > 0:
            watch(state["x"])

    return copt.minimize_proximal_gradient(
        parts.value_and_gradient,
        parts.start(),
        parts.prox,
        jac=True,
        tol=0,
        max_iter=iterations - 1,  # It takes one step more than this.
        callback=callback if watch else None,
        **options,
    ).x


def _pyproximal(parts: _Parts, iterations: int, watch: Watch | None, **options: Any) -> Vector:
    from pyproximal.optimization.primal import ProximalGradient

    class Loss:
        __call__ = staticmethod(parts.value)
        grad = staticmethod(parts.gradient)

    class Penalty:
        prox = staticmethod(parts.prox)

        def __call__(self, x: Vector) -> float:
            return parts.problem.weight * parts.problem.norm(x)

    return ProximalGradient(
        Loss(), Penalty(), parts.start(), niter=iterations, callback=watch, **options
    )
