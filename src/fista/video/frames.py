"""A user's frames, checked."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from fista.core.arrays import Array, DType, is_complex
from fista.core.checks import as_array, common_dtype, require_finite

COLOURS = 3


def as_video(frames: Any) -> Array:
    """One array, T × H × W or T × H × W × 3."""
    if isinstance(frames, list | tuple | Iterator):
        frames = list(checked_frames(frames))
        require_several(len(frames))
    video = _real("frames", frames)
    if video.ndim == 2 or (video.ndim == 3 and video.shape[-1] == COLOURS):
        raise ValueError(
            f"frames has shape {video.shape}, which is a single frame. Pass two or more, with time"
            " as the first axis."
        )
    if not _is_frame(video.shape[1:]):
        raise ValueError(
            f"frames has shape {video.shape}. Pass (time, height, width) for grey, or"
            " (time, height, width, 3) for colour, without alpha."
        )
    require_several(len(video))
    return video


def checked_frames(frames: Iterable[Any]) -> Iterator[Array]:
    """Each frame as an array, once it is known to be like the first."""
    for index, given in enumerate(frames):
        frame = _real(f"Frame {index}", given)
        if index == 0:
            shape, dtype = frame.shape, frame.dtype
        if frame.shape != shape:
            raise ValueError(
                f"The frames have mixed sizes: frame {index} has shape {frame.shape}, but frame 0"
                f" has {shape}. Resize or crop them to one size."
            )
        if not _is_frame(shape):
            raise ValueError(
                f"Frame {index} has shape {shape}. Pass (height, width) for grey, or"
                " (height, width, 3) for colour, without alpha."
            )
        if frame.dtype != dtype:
            raise ValueError(
                f"The frames have mixed types: frame {index} is {frame.dtype}, but frame 0 is"
                f" {dtype}. Convert them to one type and one range."
            )
        yield frame


def require_several(count: int) -> None:
    if count < 2:
        raise ValueError(
            f"The video has {'a single frame' if count else 'no frames'}, so nothing can be seen"
            " to move. Pass two frames or more."
        )


def working_dtype(frames: Array) -> DType:
    return common_dtype(frames) if frames.dtype.kind == "f" else np.dtype(np.float32)


def channels(video: Array) -> list[Array]:
    """Views, each T × H × W."""
    return [video] if video.ndim == 3 else list(np.moveaxis(video, -1, 0))


def _is_frame(shape: tuple[int, ...]) -> bool:
    return len(shape) >= 2 and shape[2:] in ((), (COLOURS,))


def _real(name: str, value: Any) -> Array:
    array = np.asarray(as_array(name, value))
    if is_complex(array):
        raise TypeError(f"{name} is complex where real numbers are needed. Pass its magnitude.")
    if array.dtype.kind == "f":
        require_finite(name, array)
    return array
