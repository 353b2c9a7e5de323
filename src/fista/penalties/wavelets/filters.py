"""PyWavelets' orthogonal filters."""

from functools import cache

import numpy as np

from fista.core.arrays import Array

# Tables of orthogonal filters are good to this much at least.
_TABLE_ERROR = 1e-9


@cache
def filter_bank(name: str) -> Array:
    """The low-pass and the high-pass filter, as rows, in the order that they meet the samples."""
    import pywt

    cure = 'Choose "haar", or one of the db, sym and coif families, such as "db4".'
    try:
        low = np.array(pywt.Wavelet(name).dec_lo[::-1])
    except (ValueError, TypeError) as error:
        raise ValueError(f"wavelet is {name!r}, which is no discrete wavelet. {cure}") from error
    defects, jacobian = _orthogonality(low)
    if np.abs(defects).max() > _TABLE_ERROR:
        raise ValueError(f"wavelet {name!r} is not orthogonal, so its prox is not exact. {cure}")
    # The symlets are tabulated to some 12 digits. A Newton step gives the gap the other four.
    low -= np.linalg.lstsq(jacobian, defects, rcond=1e-6)[0]
    return np.stack([low, low[::-1] * (-1.0) ** np.arange(low.size)])


def _orthogonality(low: Array) -> tuple[Array, Array]:
    """How far the filter's even shifts are from orthonormal, and the derivative of that."""
    shifts = [np.eye(low.size, k=k) + np.eye(low.size, k=-k) for k in range(0, low.size, 2)]
    jacobian = np.stack(shifts) @ low
    return jacobian @ low / 2 - np.eye(len(shifts))[0], jacobian
