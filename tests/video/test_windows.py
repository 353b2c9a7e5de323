from collections import deque
from itertools import count, cycle, islice

import numpy as np
import pytest

from benchmarks.measure import peak_bytes
from fista.video import separate, windows
from fista.video.windows import default_window, separate_stream


@pytest.mark.parametrize("window", [4, 7, 12])
def test_each_frame_comes_once_in_order_with_its_own_background(monkeypatch, window):
    lengths = []

    def half(video, tol):
        lengths.append(len(video))
        return video / 2, True

    monkeypatch.setattr(windows, "find_background", half)
    for total in range(2, 40):
        lengths.clear()
        frames = (np.full((2, 2), float(t)) for t in range(total))
        results = list(separate_stream(frames, window=window, threshold=1))
        assert [r.frame[0, 0] for r in results] == list(range(total))
        assert [2 * r.background[0, 0] for r in results] == list(range(total))
        assert set(lengths) == {min(window, total)}


@pytest.mark.parametrize("colour", [False, True])
def test_a_video_of_one_window_gets_the_result_of_separate(film, colour):
    frames = film(colour=colour)[0].astype(np.uint8)
    whole, results = separate(frames), list(separate_stream(frames))
    for part in "background", "foreground", "mask":
        np.testing.assert_array_equal([getattr(r, part) for r in results], getattr(whole, part))
    assert results[0].frame.dtype == np.uint8


def test_windows_find_the_true_mask_under_drifting_light(film):
    frames, _, mask = film(101, drift=0.3)
    results = list(separate_stream(frames, window=32))
    np.testing.assert_array_equal([r.mask for r in results], mask)
    assert all(r.converged for r in results)


@pytest.mark.parametrize("total", [90, 100, 112])
def test_no_seam_shows_where_windows_disagree(film, total):
    frames = film(total)[0]
    # Each pixel creeps at its own pace, by too little for one window's background to follow.
    frames += np.multiply.outer(
        np.arange(total), np.random.default_rng(1).normal(0, 0.04, (48, 64))
    )

    def largest_jump(backgrounds):
        return np.abs(np.diff(backgrounds, axis=0)).mean(axis=(1, 2)).max()

    butted = np.concatenate([separate(frames[t : t + 40]).background for t in (0, 40)])
    blended = [r.background for r in separate_stream(frames, window=40)]
    assert largest_jump(blended) < largest_jump(butted) / 4


def test_a_frame_is_unconverged_if_any_of_its_windows_is(monkeypatch):
    solves = count()
    monkeypatch.setattr(windows, "find_background", lambda v, tol: (v / 2, next(solves) != 1))
    results = separate_stream(np.ones((20, 2, 2)), window=8)
    assert [r.converged for r in results] == [True] * 6 + [False] * 8 + [True] * 6


def test_a_reader_may_reuse_its_buffer(film):
    frames = film(30)[0]

    def read(buffer):
        for frame in frames:
            buffer[...] = frame
            yield buffer

    results = list(separate_stream(read(np.empty_like(frames[0])), window=16))
    np.testing.assert_array_equal([r.frame for r in results], frames)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_memory_is_flat_and_at_most_five_copies_of_the_window(film, dtype):
    frames = film(48, shape=(120, 160))[0].astype(dtype)

    def peak(total):
        results = separate_stream(islice(cycle(frames), total), window=len(frames))
        return peak_bytes(lambda: deque(results, maxlen=0))

    peak(48)
    short, long = peak(120), peak(1200)
    assert long <= 1.05 * short
    assert long <= 5 * 4 * frames.size


@pytest.mark.parametrize(
    ("shape", "length"), [((240, 320), 300), ((576, 768, 3), 94), ((2160, 3840, 3), 16)]
)
def test_the_default_window_follows_the_frame_size(shape, length):
    assert default_window(np.empty(shape, np.uint8)) == length
