import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from fista.files.pictures.kernel import gaussian_kernel, read_kernel
from fista.files.pictures.reading import Reading


@pytest.fixture
def kernel_of(notes, tmp_path):
    def kernel_of(array, dimensions=2):
        np.save(tmp_path / "k.npy", array)
        return read_kernel(tmp_path / "k.npy", Reading(report=notes.append), (9,) * dimensions)

    return kernel_of


@pytest.mark.parametrize("mode", ["L", "RGB", "RGBA"])
def test_a_kernel_from_a_picture_is_normalised_and_the_user_is_told(tmp_path, notes, mode):
    Image.fromarray(np.uint8([[50, 150], [0, 200]])).convert(mode).save(tmp_path / "k.png")
    kernel = read_kernel(tmp_path / "k.png", Reading(report=notes.append), (9, 9))
    assert kernel.tolist() == [[0.125, 0.375], [0, 0.5]]
    (note,) = notes
    assert "sums to 400, so it is normalised" in note


def test_a_small_cube_is_a_kernel_for_a_stack_and_needs_no_word(kernel_of, notes):
    assert kernel_of(np.full((3, 3, 3), 1 / 27, np.float32), 3).shape == (3, 3, 3)
    assert not notes


def test_a_flat_kernel_blurs_each_slice_of_a_stack(kernel_of, notes):
    assert kernel_of(np.full((2, 5), 0.1), 3).shape == (1, 2, 5)
    assert "each slice" in notes[0]


def test_a_kernel_larger_than_the_picture_is_queried(kernel_of, notes):
    kernel_of(np.full((10, 10), 0.01))
    assert "swapped" in notes[0]


def test_the_published_stacks_kernel_peaks_at_its_centre(shared_data, notes):
    path = shared_data / "formats/tiff/bars_kernel.tif"
    kernel = read_kernel(path, Reading(report=notes.append), (32, 64, 64))
    assert np.unravel_index(kernel.argmax(), kernel.shape) == (16, 32, 32)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.zeros((3, 3)), "all zero"), ([[1, -1]], "cancel"), (np.ones((5, 5, 5)), "2-D kernel")],
)
def test_what_is_no_blur_is_refused(kernel_of, array, cause):
    with pytest.raises(ValueError, match=cause):
        kernel_of(array)


@pytest.mark.parametrize("sigmas", [(1.3, 1.3), (0, 2), (0.1, 0.7)])
def test_the_gaussian_is_scipys(sigmas):
    image = np.random.default_rng(0).random((20, 30))
    blurred = ndimage.convolve(image, gaussian_kernel(sigmas, image.shape))
    np.testing.assert_allclose(blurred, ndimage.gaussian_filter(image, sigmas))
