"""The operators of SciPy, PyLops and SigPy, known by their attributes and never imported."""

from collections.abc import Callable
from typing import Any

from fista.core.arrays import Array, Shape, copy, is_complex
from fista.operators.sense import as_encoding
from fista.operators.shaped import Shaped, as_complex, by_parts, is_complex_dtype, reshaped


def is_foreign(A: Any) -> bool:
    return _has_products(A) or all(hasattr(A, name) for name in ("ishape", "oshape", "apply"))


def adapted(A: Any, data: Shape | None = None) -> Shaped:
    """If the `data` have one more axis than Ax, A acts on each column, as a matrix does."""
    return _Products(A, data) if _has_products(A) else as_encoding(A) or _SigPy(A)


def _has_products(A: Any) -> bool:
    return all(hasattr(A, name) for name in ("matvec", "rmatvec", "shape"))


def _shapes(A: Any) -> tuple[Shape, Shape]:
    rows, columns = A.shape
    if getattr(A, "forceflat", False):
        return (columns,), (rows,)
    return tuple(getattr(A, "dims", (columns,))), tuple(getattr(A, "dimsd", (rows,)))


class _SigPy(Shaped):
    is_built_in = False
    _needs_complex = False

    def __init__(self, A: Any) -> None:
        super().__init__(tuple(A.ishape), tuple(A.oshape))
        self._A = A

    def _forward(self, x: Array) -> Array:
        return self._apply(self._A, x)

    def _adjoint(self, theta: Array) -> Array:
        return self._apply(self._A.H, theta)

    def _apply(self, A: Any, x: Array) -> Array:
        result = A.apply(as_complex(x) if self._needs_complex else x)
        if is_complex(result) and not (is_complex(x) or self._needs_complex):
            # SigPy's FFT takes a real argument to single precision, but keeps a complex one's.
            self._needs_complex = True
            return self._apply(A, x)
        return copy(result)  # It may be the argument itself.


class _Products(Shaped):
    """An operator in SciPy's style, which works on flat vectors. PyLops adds their true shapes.

    Its dtype is a hint at most: SciPy guesses one from whole numbers, and PyLops has a default.
    """

    is_built_in = False

    def __init__(self, A: Any, data: Shape | None) -> None:
        input_shape, output_shape = _shapes(A)
        columns: Shape = ()
        if data and data[:-1] in (output_shape, (A.shape[0],)):
            output_shape, columns = data[:-1], data[-1:]
        super().__init__(input_shape + columns, output_shape + columns)
        self._A, self._columns = A, columns
        self._flat_output, self._flat_input = ((n, *columns) for n in A.shape)
        self.mixes_kinds = not getattr(A, "clinear", True)
        self._may_be_real = not (self.mixes_kinds or is_complex_dtype(getattr(A, "dtype", None)))

    def _forward(self, x: Array) -> Array:
        product = self._A.matmat if self._columns else self._A.matvec
        return reshaped(self._apply(product, reshaped(x, self._flat_input)), self.output_shape)

    def _adjoint(self, theta: Array) -> Array:
        product = self._A.rmatmat if self._columns else self._A.rmatvec
        theta = reshaped(theta, self._flat_output)
        try:
            return reshaped(self._apply(product, theta), self.input_shape)
        except NotImplementedError as error:
            raise TypeError("The operator has no adjoint. Give it an rmatvec.") from error

    def _apply(self, product: Callable[[Array], Array], x: Array) -> Array:
        if not (self._may_be_real and is_complex(x)):
            return copy(product(x))  # It may be the argument, or a buffer that is used again.
        # A real operator may write into a real array, which would drop the imaginary part.
        return by_parts(lambda part: product(copy(part)), x)
