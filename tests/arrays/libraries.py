"""The array libraries, behind one face. `make test-arrays` has PyTorch and JAX, and needs them."""

import importlib
import os

import array_api_strict
import numpy as np
import pytest


def require(name):
    if os.environ.get("FISTA_TEST_ARRAYS"):
        return importlib.import_module(name)
    return pytest.importorskip(name, reason=f"`make test-arrays` runs this with {name}")


class Strict:
    place = array_api_strict.Device("device1")  # Its arrays refuse to turn into NumPy's.

    def array(self, values):
        return array_api_strict.asarray(np.array(values), device=self.place)

    def elsewhere(self, values):
        return array_api_strict.asarray(values)

    def numpy(self, x):
        assert x.device == self.place
        return np.from_dlpack(x.to_device(array_api_strict.Device("CPU_DEVICE")))


class Torch:
    def __init__(self):
        self.xp = require("torch")

    def array(self, values):
        return self.xp.from_numpy(np.array(values))

    def elsewhere(self, values):
        return self.array(values).to("meta")

    def numpy(self, x):
        return np.array(x.tolist(), str(x.dtype).removeprefix("torch."))

    def gradients(self, function, *arguments):
        leaves = [self.array(a).requires_grad_() for a in arguments]
        return [self.numpy(g) for g in self.xp.autograd.grad(function(*leaves), leaves)]


class Jax:
    def __init__(self):
        self.jax = jax = require("jax")
        jax.config.update("jax_enable_x64", True)
        jax.config.update("jax_num_cpu_devices", 2)
        self.xp = jax.numpy
        self.default, self.place = jax.devices("cpu")

    def array(self, values):
        return self.jax.device_put(np.array(values), self.place)

    def elsewhere(self, values):
        return self.jax.device_put(values, self.default)

    def numpy(self, x):
        assert x.device == self.place
        return np.asarray(x)

    def gradients(self, function, *arguments):
        gradient = self.jax.grad(function, range(len(arguments)))
        return [np.conj(g) for g in gradient(*map(self.array, arguments))]
