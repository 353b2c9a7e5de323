import numpy as np
import pytest


@pytest.fixture
def film():
    def make(count=40, *, colour=False, noise=2.0, drift=0.0, shape=(48, 64)):
        """Frames, their true background and their true mask: a square crosses a texture."""
        rng = np.random.default_rng(0)
        scene = rng.uniform(40, 140, (*shape, 3) if colour else shape)
        background = np.multiply.outer(np.linspace(1 - drift, 1 + drift, count), scene)
        mask = np.zeros((count, *shape), bool)
        for t in range(count):
            top, left = 7 * t % (shape[0] - 8), 11 * t % (shape[1] - 8)
            mask[t, top : top + 8, left : left + 8] = True
        frames = rng.normal(background, noise)
        frames[mask] = 250
        return frames, background, mask

    return make
