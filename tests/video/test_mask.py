import numpy as np
import pytest
from scipy import ndimage

from fista.video.mask import _close, _majority, foreground_mask


@pytest.mark.parametrize("radius", [0, 1, 3, 9])
def test_the_majority_vote_is_scipys_median_filter(radius):
    mask = np.random.default_rng(radius).random((31, 45)) < 0.5
    expected = ndimage.median_filter(mask.astype(np.uint8), 2 * radius + 1)
    np.testing.assert_array_equal(_majority(mask, radius), expected)


@pytest.mark.parametrize("radius", [0, 1, 3])
def test_the_closing_is_scipys_in_an_empty_plane(radius):
    mask = np.random.default_rng(radius).random((31, 45)) < 0.05
    expected = ndimage.binary_closing(np.pad(mask, 8), np.ones([2 * radius + 1] * 2))
    np.testing.assert_array_equal(_close(mask, radius), expected[8:-8, 8:-8])


@pytest.mark.parametrize("zoom", [1, 2, 4])
def test_specks_cracks_and_small_holes_go_at_any_frame_size(zoom):
    difference = np.zeros((240, 320))
    difference[20:120, 20:120] = difference[130:230, 200:300] = -9
    difference[20:120, 40:44] = difference[60:80, 70:90] = 0  # A crack and a small hole.
    difference[150:210, 220:280] = 0  # A large hole.
    difference[200:202, 50:52] = 9  # A speck.
    mask = foreground_mask(np.kron(difference, np.ones((zoom, zoom))), 5)[::zoom, ::zoom]
    assert mask[24:116, 24:116].all()
    assert not mask[154:206, 224:276].any()
    assert not mask[125:, :190].any()


def test_a_change_in_one_colour_is_enough():
    difference = np.zeros((20, 20, 3))
    difference[5:10, 5:10, 2] = 6
    np.testing.assert_array_equal(foreground_mask(difference, 5), difference[..., 2] > 0)


@pytest.mark.parametrize("level", [0, 9])
def test_an_even_difference_gives_an_even_mask(level):
    assert (foreground_mask(np.full((240, 320), level), 5) == bool(level)).all()
