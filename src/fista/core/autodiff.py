"""PyTorch's and JAX's differentiation. Neither is imported: whoever holds their arrays has."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_keeps_gradients: ContextVar[bool | None] = ContextVar("keeps_gradients", default=None)


def _torch_of(x: object) -> Any:
    torch = sys.modules.get("torch")
    return torch if torch is not None and isinstance(x, torch.Tensor) else None


def _jax_of(x: object) -> Any:
    jax = sys.modules.get("jax")
    return jax if jax is not None and isinstance(x, jax.Array | jax.core.Tracer) else None


def can_differentiate(x: object) -> bool:
    return bool(_torch_of(x) or _jax_of(x))


def is_tracked(x: Any) -> bool:
    """Whether a derivative may be asked of what is computed from x."""
    if torch := _torch_of(x):
        if x.requires_grad and torch.is_grad_enabled():
            return True
        return torch.autograd.forward_ad.unpack_dual(x).tangent is not None
    jax = _jax_of(x)
    return jax is not None and isinstance(x, jax.core.Tracer)


def detached(x: Any) -> Any:
    """The same values, as a constant."""
    if _torch_of(x):
        return x.detach()
    if not is_tracked(x):
        return x
    jax = sys.modules["jax"]
    return jax.numpy.asarray(jax.lax.stop_gradient(x))  # A traced float would be a float again.


def variation(x: Any) -> Any:
    """Zeros with the derivative of x. A linear map of them gives a result a chosen derivative."""
    return x - detached(x)


def known(x: Any) -> Any:
    """x as a constant whose values can be read."""
    x = detached(x)
    if is_tracked(x):
        raise TypeError(
            "fista needs the values of its arrays, which jax.jit, jax.vmap and jax.lax's loops"
            " hide. Call it outside them, and jit your own functions instead; jax.grad works."
        )
    return x


@contextmanager
def keeping_gradients(keep: bool | None = None) -> Iterator[None]:
    """Within this, sums and norms of tracked arrays stay arrays, so that one formula serves both
    the solver, which decides on floats, and a user who differentiates a value.

    None keeps them unless an enclosing block has said otherwise.
    """
    token = _keeps_gradients.set(_keeps_gradients.get() is not False if keep is None else keep)
    try:
        yield
    finally:
        _keeps_gradients.reset(token)


def is_kept(value: Any) -> bool:
    return bool(_keeps_gradients.get()) and is_tracked(value)


def gradient_of(function: Callable[[Any], Any], x: Any) -> Any:
    """The gradient of a real function. For complex x, it is the direction of steepest ascent."""

    def checked(point: Any) -> Any:
        with keeping_gradients(True):
            value = function(point)
        if not is_tracked(value):
            raise TypeError(
                "value returned a number that its library cannot differentiate. Compute it from x"
                " without float(), .item() or NumPy, or pass the gradient too."
            )
        return value.sum()

    if jax := _jax_of(x):
        return jax.grad(checked)(x).conj()
    if torch := _torch_of(x):
        # Unlike autograd.grad, this records a graph just when x or the function's data have one.
        return torch.func.grad(checked)(x)
    raise TypeError(
        "Smooth needs a gradient, since only PyTorch and JAX can find one by themselves."
        " Pass Smooth(value, gradient), or an x0 from one of those libraries."
    )
