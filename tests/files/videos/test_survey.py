import numpy as np
import pytest

from fista.files.videos.survey import survey


@pytest.mark.parametrize(("offset", "unit"), [(0, 1e200), (1e9, 1e-3), (-100, 1)])
def test_the_whole_videos_range_runs_from_black_to_white(offset, unit):
    levels = np.arange(256).reshape(4, 8, 8)
    frames = offset + unit * levels
    np.testing.assert_array_equal(survey(frames).shown(frames), levels)
