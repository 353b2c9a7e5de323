"""Keeps the entries that were observed."""

from collections.abc import Sequence
from typing import Any

from fista.core.arrays import Array, device, namespace, size
from fista.core.checks import as_array
from fista.operators.constant import Constant
from fista.operators.matrix_free import as_shape
from fista.operators.shaped import Shaped, reshaped


class Mask(Shaped):
    """x ↦ x[..., mask]: the entries where `mask` is true. The adjoint fills the rest with zeros.

    For data that hold zeros in place of what is missing, use `Diagonal(mask)`.

    >>> observed = Mask([True, False, True])
    >>> observed([1, 2, 3])
    array([1., 3.])
    >>> observed.H([1, 3])
    array([1., 0., 3.])

    Args:
        mask: Booleans.
        input_shape: The shape of x, which ends with that of `mask`; by default just that.
    """

    is_real = True

    def __init__(self, mask: Any, input_shape: int | Sequence[int] | None = None) -> None:
        keeps = as_array("mask", mask)
        xp, own = namespace(keeps), tuple(keeps.shape)
        if keeps.dtype != xp.bool or not own:
            raise TypeError(
                f"mask must be an array of booleans, not {keeps.dtype} of shape {own}. Pass"
                " mask != 0, or for indices an array that is true at them."
            )
        shape = own if input_shape is None else as_shape("input_shape", input_shape)
        if shape[-len(own) :] != own:
            raise ValueError(
                f"mask has shape {own}, but input_shape {shape} does not end with it."
                " Broadcast the mask over the last axes."
            )
        keeps = xp.reshape(keeps, (-1,))
        kept = xp.nonzero(keeps)[0]
        if size(kept) == 0:
            raise ValueError("mask is false everywhere. Make it true where x is observed.")
        self._leading = shape[: -len(own)]
        super().__init__(shape, (*self._leading, size(kept)))
        # The adjoint gathers too, since not every library can assign. Place 0 holds a zero.
        counts = xp.astype(keeps, kept.dtype)
        self._held = Constant("The mask", kept, mask)
        self._places = Constant("The mask", xp.cumulative_sum(counts) * counts, mask)

    def _forward(self, x: Array) -> Array:
        xp = namespace(x)
        rows = xp.reshape(x, (*self._leading, -1))
        return xp.take(rows, self._held.beside(x), axis=len(self._leading))

    def _adjoint(self, theta: Array) -> Array:
        xp, axis = namespace(theta), len(self._leading)
        zero = xp.zeros((*self._leading, 1), dtype=theta.dtype, device=device(theta))
        rows = xp.take(xp.concat([zero, theta], axis=axis), self._places.beside(theta), axis=axis)
        return reshaped(rows, self.input_shape)
