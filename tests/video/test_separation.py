import subprocess
import sys

import numpy as np
import pytest

from benchmarks import highway
from benchmarks.measure import peak_bytes
from benchmarks.suites.video import LIGHTINGS, median_mask
from fista.video import separate


@pytest.mark.parametrize("colour", [False, True])
# The nuclear norm shrinks a change of light a little. A still background would be off by 17.
@pytest.mark.parametrize(("drift", "error"), [(0, 1), (0.3, 2.5)])
def test_the_true_background_and_mask_are_found(film, colour, drift, error):
    frames, background, mask = film(colour=colour, drift=drift)
    parts = separate(frames)
    assert parts.converged
    assert np.sqrt(np.mean((parts.background - background) ** 2)) < error
    np.testing.assert_array_equal(parts.mask, mask)
    np.testing.assert_allclose(parts.background + parts.foreground, frames)


@pytest.mark.parametrize(
    ("given", "returned"), [("u1", "f4"), ("i8", "f4"), ("f2", "f4"), ("f4", "f4"), ("f8", "f8")]
)
def test_the_parts_keep_the_precision_and_the_frames_are_untouched(film, given, returned):
    frames, _, mask = film()
    frames = frames.astype(given)
    frames.flags.writeable = False
    parts = separate(frames)
    assert parts.background.dtype == parts.foreground.dtype == returned
    np.testing.assert_array_equal(parts.mask, mask)


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (257, 0), (-1, 255), (1, 30_000)])
def test_the_units_do_not_matter(film, gain, offset):
    frames, _, mask = film()
    parts = separate((gain * frames + offset).astype(np.float32))
    assert parts.threshold == pytest.approx(abs(gain) * separate(frames).threshold, rel=0.05)
    np.testing.assert_array_equal(parts.mask, mask)


def test_a_given_threshold_is_used(film):
    parts = separate(film()[0], threshold=240)
    assert parts.threshold == 240
    assert not parts.mask.any()


@pytest.mark.parametrize("scene", [0, 200, np.arange(48).reshape(6, 8)])
@pytest.mark.parametrize("count", [2, 30])
def test_nothing_moves_in_a_still_video(scene, count):
    frames = np.full((count, 6, 8), scene, np.uint8)
    parts = separate(frames)
    assert not parts.mask.any()
    np.testing.assert_allclose(parts.background, frames, atol=0.5)


@pytest.mark.parametrize("level", [0, 100])
def test_a_shape_on_a_plain_ground_without_noise_is_found(film, level):
    mask = film()[2]
    np.testing.assert_array_equal(separate(np.where(mask, 255, level)).mask, mask)


@pytest.mark.parametrize("colour", [False, True])
def test_the_peak_memory_is_at_most_five_float32_copies(film, colour):
    frames = film(60, colour=colour, shape=(120, 160))[0].astype(np.uint8)
    separate(frames)
    assert peak_bytes(lambda: separate(frames)) <= 5 * 4 * frames.size


def test_the_highway_mask_is_good_and_survives_lighting_that_defeats_a_median(shared_data):
    frames, labels = highway.load(shared_data / "video" / "highway.npz")
    steady = highway.f_measure(separate(frames).mask, labels)
    assert steady >= 0.92
    for relight in LIGHTINGS.values():
        assert highway.f_measure(separate(relight(frames)).mask, labels) >= steady - 0.02
    assert highway.f_measure(median_mask(LIGHTINGS["Dusk"](frames)), labels) < steady - 0.05


def test_a_plain_import_offers_separate_and_stays_light():
    script = (
        "import fista, sys; fista.video.separate;"
        "assert not {'numba', 'av', 'scipy.ndimage'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_lone_dot_on_a_plain_ground_is_found():
    frames = np.zeros((30, 60, 60), np.uint8)
    frames[np.arange(30), 5, np.arange(30)] = 200
    np.testing.assert_array_equal(separate(frames).mask, frames > 0)
