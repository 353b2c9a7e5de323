"""The few array operations that every layer shares, for any Array API library."""

import math
from functools import cache
from typing import Any

import numpy as np

Array = Any
DType = Any
Shape = tuple[int, ...]

DOUBLE_EPSILON = float(np.finfo(np.float64).eps)

# Longer sums lose digits in single precision. They also wake BLAS's threads, which then spin on
# the cores that the FFT and the kernels need.
_CHUNK = 1 << 13
# Beyond these, single precision may have overflowed or underflowed.
_SINGLE_RANGE = (1e-25, 1e30)


def is_numpy(x: object) -> bool:
    return isinstance(x, np.ndarray | np.generic)


def namespace(x: Array) -> Any:
    if is_numpy(x):
        return np
    from array_api_compat import array_namespace

    return array_namespace(x)


def device(x: Array) -> Any:
    return getattr(x, "device", None)


def size(x: Array) -> int:
    return math.prod(x.shape)


def is_complex(x: Array) -> bool:
    if is_numpy(x):
        return bool(x.dtype.kind == "c")
    return bool(namespace(x).isdtype(x.dtype, "complex floating"))


def real_dtype(x: Array) -> DType:
    xp = namespace(x)
    if not is_complex(x):
        return x.dtype
    return xp.float32 if x.dtype == xp.complex64 else xp.float64


def epsilon(x: Array) -> float:
    return _epsilon(namespace(x), real_dtype(x))


@cache
def _epsilon(xp: Any, dtype: DType) -> float:
    return float(xp.finfo(dtype).eps)


def cast_like(values: Array, x: Array) -> Array:
    """Real `values` in the library, device and precision of x."""
    return namespace(x).asarray(values, dtype=real_dtype(x), device=device(x))


def scalar(value: Array) -> float:
    return float(value)


def total(x: Array) -> float:
    if is_numpy(x):
        return float(np.add.reduce(x, axis=None, dtype=np.float64))
    return scalar(namespace(x).sum(x))


def largest(x: Array) -> float:
    return float(x.max()) if is_numpy(x) else scalar(namespace(x).max(x))


def inner(a: Array, b: Array) -> float:
    """The real inner product Re⟨a, b⟩."""
    if not is_numpy(a):
        xp = namespace(a)
        return total(xp.real(xp.conj(a) * b) if is_complex(a) else a * b)
    result = _chunked_inner(a, b)
    if a.dtype.char in "fF" and not _SINGLE_RANGE[0] < abs(result) < _SINGLE_RANGE[1]:
        wide = np.promote_types(a.dtype, np.float64)
        return float(np.einsum("i,i", a.reshape(-1).conj(), b.reshape(-1), dtype=wide).real)
    return result


def _chunked_inner(a: Array, b: Array) -> float:
    if a.size <= _CHUNK:
        return float(np.vdot(a, b).real)
    a, b, whole = a.reshape(-1), b.reshape(-1), a.size - a.size % _CHUNK
    with np.errstate(all="ignore"):
        parts = np.vecdot(a[:whole].reshape(-1, _CHUNK), b[:whole].reshape(-1, _CHUNK))
        return total(parts.real) + float(np.vdot(a[whole:], b[whole:]).real)


def norm(x: Array) -> float:
    return math.sqrt(inner(x, x))


def all_finite(x: Array) -> bool:
    xp = namespace(x)
    return bool(xp.all(xp.isfinite(x)))


def is_zero(x: Array) -> bool:
    if is_numpy(x):
        return not (x.any() if any(x.strides) else x.flat[0])
    return not namespace(x).any(x != 0)


def copy(x: Array) -> Array:
    return x.copy() if is_numpy(x) else x * 1


def random_like(x: Array, seed: int = 0) -> Array:
    rng = np.random.default_rng(seed)
    values: Array = rng.standard_normal(tuple(x.shape))
    if is_complex(x):
        values = values + 1j * rng.standard_normal(tuple(x.shape))
    return namespace(x).asarray(values, dtype=x.dtype, device=device(x))
