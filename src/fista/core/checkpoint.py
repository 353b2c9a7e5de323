"""What a route tells the driver after a step."""

from collections.abc import Callable
from typing import Any, NamedTuple

from fista.core.arrays import Array
from fista.core.gap import Bound


class Pace(NamedTuple):
    """The latest proximal-gradient move from y to x, in the route's own metric."""

    #: ‖x − y‖/√γ and ‖x‖/√γ, which are in the units of `Loss.magnitude`.
    move: float
    size: float
    #: ‖x − y‖/γ and ‖∇F(y)‖. Only a solve without a dual needs them.
    residual: float = 0.0
    steepness: float = 0.0
    #: Whether the objective still falls at this distance along the proximal-gradient path.
    descends: Callable[[float], bool] | None = None


class Checkpoint(NamedTuple):
    """Iterate number k. A callback may rely on `k`, `x` and `change`."""

    k: int
    x: Array
    change: float
    #: Computes the objective and the gap, which costs nothing unless it is called.
    assess: Callable[..., Bound]
    #: The loss's z at x.
    image: Callable[[], Any]
    #: Given where the route wants the stopping rule applied.
    pace: Pace | None = None


class DeferredCheckpoint(Checkpoint):
    """For a route that holds x in another form. It is given a function that forms x."""

    @property
    def x(self) -> Array:
        return self[1]()


def one_effort(assess: Bound | Callable[[], Bound]) -> Callable[..., Bound]:
    """For a route that has no more thorough way to find a gap."""
    return lambda *, thorough=False: assess if isinstance(assess, Bound) else assess()


class DivergenceError(ValueError):
    """A given step was too long."""
