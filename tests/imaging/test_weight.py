import numpy as np
import pytest
from scipy import ndimage

from benchmarks import levin
from fista import TotalVariation
from fista.imaging import deblur, denoise
from fista.imaging.weight import choose_weight


def weight_of(picture, kernel, poisson=False, **options):
    return choose_weight([picture], kernel, TotalVariation(1.0, **options), poisson=poisson)


@pytest.fixture
def shot(scene, shake, rng):
    return ndimage.convolve(scene, shake) + rng.normal(0.1, 0.01, scene.shape)


@pytest.mark.parametrize("factor", [1e-12, 255, 1e12])
def test_the_weight_follows_the_units_of_picture_kernel_and_spacing(shot, shake, factor):
    weight = weight_of(shot, shake)
    assert weight_of(factor * shot, shake) / factor == pytest.approx(weight)
    assert weight_of(shot, factor * shake) / factor == pytest.approx(weight)
    assert weight_of(shot, shake, spacing=factor) / factor == pytest.approx(weight)


def test_the_weight_ignores_an_offset(shot, shake):
    assert weight_of(shot + 1000, shake) == pytest.approx(weight_of(shot, shake))


def test_the_poisson_weight_ignores_the_detectors_gain(scene, shake, rng):
    counts = rng.poisson(50 * ndimage.convolve(scene, shake))
    assert weight_of(7.3 * counts, shake, True) == pytest.approx(weight_of(counts, shake, True))


@pytest.mark.parametrize("isotropic", [False, True])
@pytest.mark.parametrize("blurred", [False, True])
@pytest.mark.parametrize(
    ("noise", "level"), [("gaussian", 0.02), ("gaussian", 0.1), ("poisson", 100)]
)
def test_a_third_or_three_times_the_weight_is_worse(
    scene, shake, rng, noise, level, blurred, isotropic
):
    truth = scene * level if noise == "poisson" else scene
    clean = ndimage.convolve(truth, shake) if blurred else truth
    y = rng.poisson(clean) if noise == "poisson" else rng.normal(clean, level)

    def restore(weight):
        options = {"weight": weight, "noise": noise, "isotropic": isotropic}
        return deblur(y, shake, **options) if blurred else denoise(y, **options)

    chosen = restore(None)
    others = [restore(chosen.weight * factor).x for factor in (1 / 3, 3)]
    assert np.linalg.norm(chosen.x - truth) < min(np.linalg.norm(x - truth) for x in others)


@pytest.mark.parametrize("shape", [(2000,), (64, 64), (16, 16, 16)])
def test_pure_noise_is_flattened(rng, shape):
    assert denoise(rng.normal(5, 1, shape)).x.std() < 0.15


def test_real_camera_shake_is_restored_to_33_db_with_no_option(shared_data):
    shots = list(levin.shots(shared_data / "images" / "levin"))
    assert len(shots) == 16
    before = np.mean([levin.score(y, sharp) for y, _, sharp in shots])
    assert before == pytest.approx(22.8, abs=0.05)
    after = [levin.score(deblur(y.astype(np.float32), k).x, sharp) for y, k, sharp in shots]
    assert np.mean(after) >= 33


def test_under_a_strong_blur_uneven_noise_counts_by_its_mean_square(scene, rng):
    disc = 1.0 * (np.hypot(*np.ogrid[-4:5, -4:5]) < 4.2)
    clean, noise = ndimage.convolve(scene, disc / disc.sum()), rng.normal(0, 0.02, scene.shape)
    even = weight_of(clean + noise, disc)
    noise[:64] = 0
    assert weight_of(clean + 2**0.5 * noise, disc) == pytest.approx(even, rel=0.25)
