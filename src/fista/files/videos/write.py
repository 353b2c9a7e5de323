"""Encode 8-bit frames as they come."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from fista.files.pictures.picture import Pixels
from fista.files.videos.clip import Playback
from fista.files.videos.pyav import local_address, require_pyav

# The first that this build of FFmpeg has. Every build has the last.
_PLAYABLE = {
    "libx264": {"crf": "18", "preset": "veryfast"},
    "libopenh264": {"b": "20M"},
    "mpeg4": {"b": "20M"},
}
_BT601, _LIMITED_RANGE = 6, 1  # FFmpeg's codes for what its conversion from RGB gives.
_FINEST_TICK = 65_535  # MPEG-4 Part 2 allows no larger denominator in a frame's duration.


@contextmanager
def video_writer(
    path: Path, playback: Playback, *, lossless: bool = False
) -> Iterator[Callable[[Pixels], None]]:
    """Yield a function that appends one frame. The file is whole once the block has succeeded.

    It is an MP4 that common players take or, for grey frames with `lossless`, FFV1 in Matroska.
    """
    av = require_pyav()
    form, options = ("matroska", {}) if lossless else ("mp4", {"movflags": "+faststart"})
    container = av.open(local_address(path), "w", format=form, container_options=options)
    converter = av.video.reformatter.VideoReformatter()
    count = 0

    def write(pixels: Pixels) -> None:
        nonlocal count
        pixels = np.ascontiguousarray(pixels if lossless else _even(pixels))
        frame = av.VideoFrame.from_ndarray(pixels, format="gray" if pixels.ndim == 2 else "rgb24")
        with _writing(path):
            if count == 0:
                _add_stream(container, frame, playback, lossless)
            if not lossless:
                frame = converter.reformat(
                    frame, format="yuv420p", dst_colorspace="ITU601", dst_color_range="MPEG"
                )
            frame.pts, count = count, count + 1
            container.mux(container.streams[0].encode(frame))

    try:
        yield write
        with _writing(path):
            for stream in container.streams:
                container.mux(stream.encode(None))
            container.close()
    finally:
        with suppress(av.FFmpegError):  # The first failure is the one to report.
            container.close()


def _add_stream(container: Any, frame: Any, playback: Playback, lossless: bool) -> None:
    available = require_pyav().codecs_available
    codec = "ffv1" if lossless else next(name for name in _PLAYABLE if name in available)
    rate = 1 / (1 / min(playback.rate, Fraction(_FINEST_TICK))).limit_denominator(_FINEST_TICK)
    stream = container.add_stream(codec, rate=rate, options=dict(_PLAYABLE.get(codec, {})))
    stream.width, stream.height = frame.width, frame.height
    stream.pix_fmt = "gray" if lossless else "yuv420p"
    stream.codec_context.sample_aspect_ratio = playback.pixel_aspect
    if not lossless:
        stream.codec_context.colorspace = _BT601
        stream.codec_context.color_range = _LIMITED_RANGE


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except require_pyav().FFmpegError as error:
        cure = "Make room or choose another folder" if isinstance(error, OSError) else "Try --scale"
        raise ValueError(
            f"Cannot write a video in {path.parent}: {error.strerror}. {cure}."
        ) from error


def _even(pixels: Pixels) -> Pixels:
    """Colour is stored for blocks of 2 x 2, so an odd side repeats its last row or column."""
    padding = [(0, length % 2 if axis < 2 else 0) for axis, length in enumerate(pixels.shape)]
    return np.pad(pixels, padding, mode="edge")
