"""A linear map that is given by two functions."""

import math
import numbers
from collections.abc import Callable, Sequence

from fista.core.arrays import (
    Array,
    DType,
    all_finite,
    copy,
    device,
    epsilon,
    inner,
    is_complex,
    namespace,
    norm,
    random_like,
    size,
)
from fista.core.checks import checked_result, is_array, require_callable, require_count
from fista.operators.linear_map import LinearMap

# An operator may well work in single precision inside, and then errs by up to this share.
_SINGLE_NOISE = 1e-4


class Operator:
    """A linear map without a matrix. The unknown keeps `input_shape`, and is never flattened.

    `dtype` is the unknown's; by default it is the data's. The adjoint is tested before any solve.

    >>> import numpy as np
    >>> running_sum = Operator(np.cumsum, lambda v: np.cumsum(v[::-1])[::-1], 3)
    >>> running_sum.forward(np.ones(3))
    array([1., 2., 3.])
    """

    #: Ours are tested once and for all, and return new arrays of their argument's dtype.
    is_built_in = False

    def __init__(
        self,
        forward: Callable[[Array], Array],
        adjoint: Callable[[Array], Array],
        input_shape: int | Sequence[int],
        *,
        dtype: DType = None,
    ) -> None:
        require_callable("forward", forward)
        require_callable("adjoint", adjoint)
        if isinstance(input_shape, numbers.Number):
            input_shape = (require_count("input_shape", input_shape),)
        self.forward, self.adjoint, self.dtype = forward, adjoint, dtype
        self.input_shape = tuple(require_count("input_shape", n) for n in input_shape)  # type: ignore[union-attr]


def complex_if_needed(operator: Operator, y: Array) -> Array:
    """A real y as a complex one, if Ax has an imaginary part that is more than an FFT's rounding.

    Dropping that part would solve another problem. An operator's own dtype cannot be trusted.
    """
    if is_complex(y) or operator.is_built_in:
        return y
    xp = namespace(y)
    z = operator.forward(random_like(_origin(operator, y)))
    if is_array(z) and is_complex(z) and norm(namespace(z).imag(z)) > _SINGLE_NOISE * norm(z):
        return xp.astype(y, xp.result_type(y.dtype, xp.complex64))
    return y


def _origin(operator: Operator, y: Array) -> Array:
    xp = namespace(y)
    dtype = y.dtype if operator.dtype is None else operator.dtype
    origin = xp.zeros(operator.input_shape, dtype=dtype, device=device(y))
    if origin.dtype not in (xp.float32, xp.float64, xp.complex64, xp.complex128):
        raise TypeError(f"dtype is {origin.dtype}. Choose single or double, real or complex.")
    return origin


class BoundOperator(LinearMap):
    """An `Operator` whose results are held to the shape and dtype of the data y."""

    def __init__(self, operator: Operator, y: Array) -> None:
        self.source, self._y = operator, y
        self._origin = _origin(operator, y)
        output_shape = getattr(operator, "output_shape", None)
        self._is_trusted = operator.is_built_in and output_shape == tuple(y.shape)
        if not self._is_trusted:
            self._test_adjoint()

    def zeros(self) -> Array:
        return _origin(self.source, self._y)

    def forward(self, x: Array) -> Array:
        z = self.source.forward(x)
        if self._is_trusted:
            return z
        return checked_result("A's forward, which must match y,", z, self._y)

    def adjoint(self, theta: Array) -> Array:
        image = self.source.adjoint(theta)
        return image if self._is_trusted else checked_result("A's adjoint", image, self._origin)

    def _test_adjoint(self) -> None:
        x, noise = random_like(self._origin), random_like(self._y, seed=1)
        z = _without_side_effect("forward", self.forward, x)
        # Leaning θ towards Ax keeps the product large, so that a wrong scale shows in any size.
        theta = noise * (norm(z) / norm(noise) or 1.0) + z
        left = inner(z, theta)
        image = _without_side_effect("adjoint", self.adjoint, theta)
        if not (all_finite(z) and all_finite(image)):
            raise ValueError("A gives NaN or infinity for finite input. Check its functions.")
        right = inner(image, x)
        precision = max(100 * max(epsilon(x), epsilon(z)), _SINGLE_NOISE / math.sqrt(size(x)))
        if abs(left - right) > precision * max(abs(left), abs(right)):
            raise ValueError(
                f"A's adjoint is wrong: for random x and v, ⟨Ax, v⟩ = {left:.9g} but"
                f" ⟨x, adjoint(v)⟩ = {right:.9g}. It must be the (conjugate) transpose of"
                " forward, not its inverse; check its scale and its borders."
            )


def _without_side_effect(name: str, apply: Callable[[Array], Array], argument: Array) -> Array:
    before = copy(argument)
    result = apply(argument)
    if norm(argument - before) > 0:
        raise ValueError(f"A's {name} changes its argument. Make it return a new array.")
    return result
