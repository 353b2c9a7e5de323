import numpy as np
import pytest

from fista import plots


def test_both_pictures_share_one_scale():
    before = np.array([[0.0, 4.0]])
    left, right = plots.before_and_after(before, before / 2, title="").axes
    assert (left.get_title(), right.get_title()) == ("Before", "After")
    assert left.images[0].get_array().tolist() == [[0, 1]]
    assert right.images[0].get_array().tolist() == [[0, 0.5]]


def test_a_blur_that_one_scale_would_hide_gets_its_own_and_says_so():
    left, right = plots.before_and_after(np.eye(2), 50 * np.eye(2), title="").axes
    assert left.images[0].get_array().max() == 1
    assert (left.get_title(), right.get_title()) == ("Before (white is 1)", "After (white is 50)")


@pytest.mark.parametrize(
    ("shape", "options", "panels"),
    [
        ((9,), {}, 2),
        ((1, 9), {}, 2),
        ((8, 9, 3), {"colour": True}, 2),
        ((5, 8, 9), {}, 4),
        ((5, 8, 9, 2), {"channels": True}, 8),
    ],
)
def test_every_kind_of_picture_is_drawn_even_if_constant(tmp_path, shape, options, panels):
    figure = plots.before_and_after(np.zeros(shape), np.zeros(shape), title=r"$\no$", **options)
    figure.savefig(tmp_path / "figure.png", dpi=30)
    assert len(figure.axes) == panels


def test_a_large_picture_is_shrunk_by_block_means():
    stripes = np.tile(np.uint8([0, 102]), (2, 1200))
    left, _ = plots.before_and_after(stripes, stripes, title="").axes
    np.testing.assert_allclose(left.images[0].get_array(), np.full((1, 1200), 0.2))
