"""The transform of `OrthogonalL1`, whether it is given as a matrix or as any library's operator."""

import math
from typing import Any

from fista.core.arrays import Array, Shape, epsilon, is_complex, namespace, size
from fista.penalties.constant import Constant


class Transform:
    """It takes an unknown of any shape with the right number of entries."""

    def __init__(self, given: Any) -> None:
        if hasattr(given, "rmatvec"):  # SciPy's and PyLops's take flat vectors.
            parts = given.matvec, given.rmatvec, given.shape[1:]
        elif hasattr(given, "ishape"):  # SigPy's.
            parts = given.apply, given.H.apply, given.ishape
        elif hasattr(given, "input_shape"):
            parts = given.forward, given.adjoint, given.input_shape
        elif callable(given):
            raise TypeError(
                "transform is a function, which has no adjoint. Pass both functions in a"
                " fista.Operator."
            )
        else:
            matrix = _Matrix(given)
            parts = matrix.forward, matrix.adjoint, matrix.input_shape
        self._forward, self.adjoint, self._shape = parts[0], parts[1], tuple(parts[2])

    def forward(self, x: Array) -> Array:
        if size(x) != math.prod(self._shape):
            raise ValueError(
                f"transform takes shape {self._shape} but the unknown has shape {tuple(x.shape)}."
                " Make their sizes agree."
            )
        x = namespace(x).reshape(x, self._shape)
        coefficients = self._forward(x)
        if is_complex(coefficients) and epsilon(coefficients) > epsilon(x):
            # SigPy's FFT takes a real argument to single precision, but keeps a complex one's.
            return self._forward(namespace(x).astype(x, _complex_dtype(x)))
        return coefficients


class _Matrix:
    def __init__(self, given: Any) -> None:
        self._entries = Constant("transform", given)
        shape = self._entries.values.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(
                f"transform has shape {shape}. Pass a square matrix with a column for each unknown."
            )
        self.input_shape: Shape = shape[1:]

    def _like(self, x: Array) -> Array:
        return namespace(x).astype(self._entries.like(x), x.dtype, copy=False)

    def forward(self, x: Array) -> Array:
        if is_complex(self._entries.values):
            x = namespace(x).astype(x, _complex_dtype(x), copy=False)
        return self._like(x) @ x

    def adjoint(self, coefficients: Array) -> Array:
        xp = namespace(coefficients)
        return xp.conj(xp.conj(coefficients) @ self._like(coefficients))


def _complex_dtype(x: Array) -> Any:
    xp = namespace(x)
    return xp.result_type(x.dtype, xp.complex64)
