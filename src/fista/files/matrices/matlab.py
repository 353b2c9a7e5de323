"""MATLAB files. Versions 5 to 7 are read by SciPy, and 7.3, which is HDF5, by h5py."""

import io
import struct
import zlib
from collections.abc import Callable
from typing import Any

import scipy.io

from fista.files.damage import decoding
from fista.files.isolation import isolated
from fista.files.limits import Limits
from fista.files.matrices.variables import Variable, Variables, as_numbers, flaw_of_class

_HEADER, _TAG, _COMPRESSED = 128, 8, 15
_PIECE = 2**14


class Matlab:
    """Both decoders can be crashed by a changed byte, so each runs in isolation."""

    def __init__(self, content: bytes, limits: Limits) -> None:
        self._content, self._limits = content, limits
        self._load: Callable[[bytes, str, Limits], Any]
        if b"\2" in content[_HEADER - 4 : _HEADER - 2]:
            from fista.files.matrices import matlab_hdf5  # It names the extra that it needs.

            # Deflate packs at most 1,032 bytes into one; a tenth of that time is ample.
            self._size = min(100 * len(content), limits.bytes) + len(content)
            declared, self._load = matlab_hdf5.variables, matlab_hdf5.load
        else:
            with decoding("MATLAB"):
                self._size = _unpacked_size(content, limits)
            declared, self._load = _variables, _load
        self.variables = isolated("MATLAB", len(content), declared, content)

    def load(self, name: str) -> Any:
        return isolated("MATLAB", self._size, self._load, self._content, name, self._limits)


def _variables(content: bytes) -> Variables:
    found = {}
    for name, shape, kind in scipy.io.whosmat(io.BytesIO(content)):
        # A logical array may be sparse too. The limit on bytes bounds the entries of either.
        entries = 0 if kind in ("sparse", "logical") else None
        found[name] = Variable(tuple(map(int, shape)), flaw_of_class(kind), entries)
    found.pop("__function_workspace__", None)  # SciPy's name for the inner parts of objects.
    return found


def _load(content: bytes, name: str, limits: Limits) -> Any:
    return as_numbers(name, scipy.io.loadmat(io.BytesIO(content), variable_names=[name])[name])


def _unpacked_size(content: bytes, limits: Limits) -> int:
    """Unpack each variable without keeping it: that measures it, and tests its checksum."""
    order = "<" if content[_HEADER - 2 : _HEADER] == b"IM" else ">"
    start, size = _HEADER, 0
    while start < len(content):
        kind, length = struct.unpack_from(f"{order}II", content, start)
        start, end = start + _TAG, start + _TAG + length
        if end > len(content):
            raise EOFError("a variable ends early")
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            for top in range(start, end, _PIECE):
                size += len(stream.decompress(content[top : min(top + _PIECE, end)]))
                if size > limits.bytes:
                    raise limits.overflow()
        start = end
    return size + len(content)
