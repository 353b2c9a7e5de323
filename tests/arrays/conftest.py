import pytest

from tests.arrays.libraries import Jax, Strict, Torch


@pytest.fixture(scope="session", params=[Strict, Torch, Jax])
def library(request):
    return request.param()


@pytest.fixture(scope="session", params=[Torch, Jax])
def autodiff(request):
    return request.param()


@pytest.fixture(autouse=True)
def tensors_refuse_to_turn_into_numpy(request, monkeypatch):
    """As those on a GPU do."""
    for name in {"library", "autodiff"} & set(request.fixturenames):
        if isinstance(library := request.getfixturevalue(name), Torch):
            for method in ("numpy", "__array__", "__dlpack__"):
                monkeypatch.setattr(library.xp.Tensor, method, None)
