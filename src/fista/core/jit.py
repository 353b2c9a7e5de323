"""Numba, loaded on the first call of a kernel, with a disk cache that follows its callees."""

import hashlib
import sys
import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any, Generic, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
T = TypeVar("T")

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}

_functions: list[Any] = []
_methods: dict[str, dict[type, Any]] = {}
_registered: set[object] = set()
_lock = threading.Lock()


def jitable(target: T) -> T:
    """Let kernels call this function, or the methods of this NamedTuple. Python still can."""
    if isinstance(target, type):
        for name, member in vars(target).items():
            if isinstance(member, FunctionType) and not name.startswith("_"):
                _methods.setdefault(name, {})[target] = member
    else:
        _functions.append(target)
    return target


class Kernel(Generic[P, R]):
    """A function that runs compiled and without the GIL. `python` is its uncompiled form."""

    def __init__(self, python: Callable[P, R]) -> None:
        self.python = python
        self._dispatcher: Any = None
        update_wrapper(self, python)

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _lock:
                self._dispatcher = self._dispatcher or _dispatch(self.python)
        return self._dispatcher

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        return self.dispatcher(*args, **kwargs)


def kernel(python: Callable[P, R]) -> Kernel[P, R]:
    return Kernel(python)


def _dispatch(python: Any) -> Any:
    import numba

    _register_callees()
    _announce_compiling()
    # Numba watches only the kernel's own file, so the other files go into the cache's name.
    named = FunctionType(python.__code__, python.__globals__, argdefs=python.__defaults__)
    named.__qualname__ = f"{python.__qualname__}_{_digest_of_callees(python)}"
    try:
        return numba.njit(cache=True, nogil=True, **_OPTIONS)(named)
    except RuntimeError:  # No folder for the cache is writable.
        return numba.njit(nogil=True, **_OPTIONS)(named)


def _register_callees() -> None:
    from numba.extending import register_jitable

    for function in set(_functions) - _registered:
        register_jitable(**_OPTIONS)(function)
    for name in set(_methods) - _registered:
        _register_method(name)
    _registered.update(_functions, _methods)


def _register_method(name: str) -> None:
    from numba import types
    from numba.extending import overload_method

    def choose(self: Any, *args: Any) -> Any:
        return _methods[name].get(self.instance_class)

    # Numba binds the arguments by the chooser's signature.
    update_wrapper(choose, next(iter(_methods[name].values())))
    register: Any = overload_method
    register(types.BaseNamedTuple, name, jit_options=_OPTIONS, strict=False)(choose)


def _digest_of_callees(python: Any) -> str:
    reached, pending = {python}, [python]
    while pending:
        caller = pending.pop()
        for name in caller.__code__.co_names:
            callees = [f for f in _functions if f is caller.__globals__.get(name)]
            callees += _methods.get(name, {}).values()
            pending += set(callees) - reached
            reached.update(callees)
    files = sorted({__file__, *(function.__code__.co_filename for function in reached)})
    return hashlib.sha256(b"".join(Path(file).read_bytes() for file in files)).hexdigest()[:8]


@cache
def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):  # type: ignore[misc,unused-ignore]
        announced = False

        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if module.startswith("fista.") and not self.announced:
                self.announced = True
                print(
                    "fista: compiling for this machine, which takes some seconds."
                    " Later runs load the result from a cache.",
                    file=sys.stderr,
                )

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())  # type: ignore[no-untyped-call,unused-ignore]
