import numpy as np
import pytest
from skimage import data


@pytest.fixture(scope="session")
def scene():
    """A 128 × 128 photograph in [0, 1]."""
    picture = data.camera().reshape(128, 4, 128, 4).mean(axis=(1, 3)) / 255
    picture.flags.writeable = False
    return picture


@pytest.fixture(scope="session")
def shake():
    """A bent streak, with no symmetry and one even side."""
    kernel = np.zeros((7, 6))
    kernel[[0, 1, 2, 3, 4, 5, 6, 6, 5], [0, 0, 1, 2, 2, 3, 3, 4, 5]] = [1, 2, 1, 3, 1, 1, 2, 1, 1]
    return kernel / kernel.sum()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
