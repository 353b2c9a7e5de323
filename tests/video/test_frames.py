import numpy as np
import pytest

from fista.video import separate
from fista.video.windows import separate_stream

GREY = np.zeros((6, 8), np.uint8)


def streamed(frames, **options):
    return list(separate_stream(frames, **options))


@pytest.mark.parametrize("split", [separate, streamed])
@pytest.mark.parametrize(
    ("frames", "error", "message"),
    [
        ([], ValueError, "no frames"),
        ([GREY], ValueError, "a single frame"),
        (GREY[None], ValueError, "a single frame"),
        ([GREY, GREY, GREY.T], ValueError, r"mixed sizes: frame 2 has shape \(8, 6\)"),
        ([GREY, GREY / 255], ValueError, "mixed types: frame 1 is float64"),
        (np.zeros((5, 6, 8, 4)), ValueError, "without alpha"),
        (np.full((5, 6, 8), np.nan), ValueError, "NaN"),
        (np.zeros((5, 6, 8), complex), TypeError, "complex"),
        ("clip.avi", TypeError, "array of numbers"),
    ],
)
def test_bad_frames_are_refused_with_the_cause(split, frames, error, message):
    with pytest.raises(error, match=message):
        split(frames)


@pytest.mark.parametrize("shape", [(6, 8), (6, 8, 3)])
def test_one_picture_is_not_taken_for_a_video(shape):
    with pytest.raises(ValueError, match="a single frame"):
        separate(np.zeros(shape))


@pytest.mark.parametrize("split", [separate, separate_stream])
@pytest.mark.parametrize("name", ["threshold", "tol"])
def test_a_negative_option_is_refused_at_once(split, name):
    with pytest.raises(ValueError, match=f"{name} is -1"):
        split([GREY, GREY], **{name: -1})


def test_a_window_too_short_to_overlap_is_refused_at_once():
    with pytest.raises(ValueError, match="4 frames or more"):
        separate_stream([GREY, GREY], window=3)
