import numpy as np
import pytest

from fista.video.threshold import choose_threshold


def test_the_threshold_is_four_deviations_of_the_noise_whatever_moves(film):
    frames, background, _ = film(noise=6)
    assert choose_threshold(frames, background) == pytest.approx(24, rel=0.05)


def test_a_video_without_noise_gets_a_share_of_its_range():
    frames = np.broadcast_to(np.linspace(100, 300, 500), (4, 10, 500))
    assert choose_threshold(frames, frames) == pytest.approx(16, rel=0.01)
