"""What a loss asks of its A."""

from abc import ABC, abstractmethod

from fista.core.arrays import Array


class LinearMap(ABC):
    """A linear map that is bound to its data: it knows the unknown's shape, dtype and library."""

    @abstractmethod
    def zeros(self) -> Array:
        """The origin of the unknown's space."""

    @abstractmethod
    def forward(self, x: Array) -> Array:
        """Ax, as a new array."""

    @abstractmethod
    def adjoint(self, theta: Array) -> Array:
        """Aᴴθ, as a new array."""
