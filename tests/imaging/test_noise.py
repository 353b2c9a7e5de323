import numpy as np
import pytest
from scipy import ndimage

from fista.imaging.noise import block_noise, rounding_noise
from fista.imaging.tiles import tiles


@pytest.mark.parametrize("shape", [(8000,), (1, 8000), (100, 90), (20, 30, 25), (2, 70, 70)])
def test_noise_is_measured_between_edges_in_any_dimension(rng, shape):
    steps = 50.0 * (ndimage.gaussian_filter(rng.normal(size=shape), 12) > 0)
    assert block_noise([steps + rng.normal(0, 2, shape)]) == pytest.approx(2, rel=0.07)


def test_a_saturated_half_does_not_hide_the_noise(rng):
    picture = rng.normal(100, 5, (128, 128))
    picture[:64] = 255
    assert block_noise([picture]) == pytest.approx(5, rel=0.05)


@pytest.mark.parametrize("brightest", [1, 20, 2000])
def test_poisson_noise_has_the_variance_of_the_mean_count(rng, scene, brightest):
    mean = ndimage.gaussian_filter(scene, 3) * brightest
    found = block_noise([rng.poisson(mean)], brightness=mean.mean())
    assert found == pytest.approx(np.sqrt(mean.mean()), rel=0.12)


def test_rounding_has_the_deviation_of_a_uniform_error():
    slow_ramp = np.tile(np.arange(4000) // 40, (16, 1))
    assert rounding_noise(slow_ramp) == pytest.approx(12**-0.5)


def test_the_two_levels_of_a_clean_drawing_are_not_taken_for_rounding():
    drawing = np.kron(np.eye(4), np.ones((40, 40)))
    assert rounding_noise(drawing) < 0.01


def test_a_huge_picture_is_sampled_from_end_to_end_in_bounded_memory():
    rows = np.broadcast_to(np.arange(50_000)[:, None], (50_000, 50_000))
    sample = tiles([rows], (8, 8))
    assert sample.size <= 2**20
    assert sample.min() < 500
    assert sample.max() > 49_500
