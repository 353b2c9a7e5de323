import numpy as np
import pytest


@pytest.fixture
def sample():
    """Half-empty columns of unequal scales, of which four matter."""
    rng = np.random.default_rng(0)
    X = (rng.standard_normal((60, 8)) + 1) * (rng.random((60, 8)) < 0.5) * np.logspace(-0.5, 1, 8)
    return X, X[:, :4] @ [3, -2, 1, 0.5] + 3 + rng.standard_normal(60)
