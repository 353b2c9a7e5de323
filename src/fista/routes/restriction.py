"""A design restricted to a working set, in whichever form is the cheapest to multiply by."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from fista.core.arrays import Array
from fista.routes import costs

#: The widest Gram matrix that is ever formed: 128 MiB.
GRAM_CAP = 4096


class Prices(NamedTuple):
    """What the Hessian's operations cost, in the units of `costs`."""

    #: A product: a fixed part, and a part for each entry of x that is not zero.
    product: float
    product_per_entry: float
    #: `gram_into`: a part for each of its rows, and a part for each of its entries.
    gram_per_row: float
    gram_per_entry: float


def gram_prices(size: int) -> Prices:
    return Prices(0.0, costs.STREAM * size + costs.LOOP / 4, 0.0, costs.GATHER)


class Restriction(NamedTuple):
    hessian: Any
    diagonal: Array
    prices: Prices
    #: Ax from the working set's values, where the columns at hand give it.
    forward: Callable[[Array], Array] | None = None
    #: √W·Ax, centred or not, for each row of values on the set's features.
    images: Any = None
    #: Its adjoint, for each row of centred residuals.
    gradients: Any = None


class Restrictor(Protocol):
    #: What a product with all of A costs.
    pass_cost: float
    #: How many columns cost about as much to set up as one more round would.
    opening: int

    def prefers_everything(self, size: int) -> bool:
        """Whether a working set of this size may as well hold every column."""

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        """`columns` starts with those that the last working set had at the positions `kept`."""
