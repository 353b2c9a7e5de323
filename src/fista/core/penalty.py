"""What a penalty R must do, and the optional things that make a solve faster or certified."""

from functools import cache
from itertools import repeat
from typing import Any, Protocol, TypeGuard

import numpy as np

from fista.core.arrays import Array, Shape
from fista.core.face import Face
from fista.core.partition import Partition


class Penalty(Protocol):
    def __call__(self, x: Array) -> float:
        """R(x)."""

    def prox(self, x: Array, step: float) -> Array:
        """The argmin over u of ½‖u − x‖² + step·R(u)."""


class Norm(Penalty, Protocol):
    """A norm or seminorm. With it a solve has a duality gap."""

    def dual_norm(self, v: Array) -> float:
        """The largest ⟨v, x⟩ over R(x) ≤ 1."""


class HasConjugate(Penalty, Protocol):
    def conjugate(self, v: Array) -> tuple[float, float]:
        """A factor s ≤ 1 at which R*(sv) is finite, 1 if that will do, and that value or more.

        R is never negative. If s may stay zero near the optimum, `has_gap` must be false.
        """


class HasOpenSides(HasConjugate, Protocol):
    def open_sides(self, like: Array) -> Array | None:
        """1 where only a lower bound holds, −1 where only an upper, and 0 where both; or None."""


class HasFreeEntries(Penalty, Protocol):
    def free_entries(self, shape: Shape) -> Array:
        """The flat indices of the entries that cost nothing. A dual point is zero on them."""


class Faceted(Penalty, Protocol):
    def face(self, x: Array) -> Face:
        """The tangent space at a real NumPy x, along which R is smooth."""


class Separable(Norm, Faceted, Protocol):
    """A sum over blocks of a vector's entries, each least at zero. It gets the compiled route."""

    def flattened(self, shape: Shape) -> "Separable":
        """The same penalty on the flattened unknown."""

    def partition(self, size: int) -> Partition:
        """The blocks."""

    def pressures(self, gradient: Array) -> Array:
        """For each block, the gradient's dual norm. Above 1, it moves the block off zero."""

    def restrict(self, blocks: Array) -> "Separable":
        """The penalty on the members of these blocks, in that order."""

    def compiled(self, size: int) -> Any:
        """A jitable NamedTuple with `value(x)`, `face(x)`, `prox_into(v, steps, out)`, which takes
        a step for each entry, and `add_curvature(face, hessian)`."""


class InexactProx(Penalty, Protocol):
    def prox_within(
        self, v: Array, step: float, tolerance: float, field: Array | None = None
    ) -> tuple[Array, float, Array]:
        """The prox to a gap of `tolerance`, the gap reached, and a field to start from again."""


class Analysis(InexactProx, Protocol):
    """weight·‖Dx‖ within bounds, for differences D. The field is the dual variable of Dx."""

    @property
    def weight(self) -> float: ...

    @property
    def bounds(self) -> tuple[float, float] | None: ...

    def scales(self, ndim: int) -> tuple[float, ...]:
        """The factor of the differences along each axis."""

    def differences_adjoint(self, field: Array) -> Array:
        """Dᵀ·field."""

    def field_norm(self, field: Array) -> float:
        """The dual of the norm that is taken of Dx."""

    def null_part(self, v: Array) -> Array:
        """The part of v that D does not see, in a shape that broadcasts to v's."""

    def lift(self, v: Array) -> Array:
        """The least field with Dᵀ·field = v − null_part(v)."""


def has_dual_points(penalty: Any) -> bool:
    """Whether scaling takes any v that is zero on the free entries to where R* is finite."""
    return (can(penalty, Norm) or can(penalty, HasConjugate)) and getattr(penalty, "has_gap", True)


def conjugate_at(penalty: Any, v: Array) -> tuple[float, float]:
    """As `HasConjugate.conjugate`, for any penalty. A factor of zero says that nothing is known."""
    if can(penalty, HasConjugate):
        return penalty.conjugate(v)
    return (1 / max(penalty.dual_norm(v), 1.0) if can(penalty, Norm) else 0.0), 0.0


def free_entries_of(penalty: Any, shape: Shape) -> Array:
    return penalty.free_entries(shape) if can(penalty, HasFreeEntries) else np.arange(0)


def can(candidate: object, capability: Any) -> TypeGuard[Any]:
    """Like `isinstance` with a protocol, which is too slow for solves that take a millisecond."""
    return all(map(hasattr, repeat(candidate), _members(capability)))


@cache
def _members(capability: Any) -> tuple[str, ...]:
    return tuple(n for base in capability.__mro__ for n in vars(base) if not n.startswith("_"))
