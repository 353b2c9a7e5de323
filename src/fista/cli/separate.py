"""`fista separate`: split a video into its background and what moves in front of it."""

import re
from pathlib import Path
from typing import Annotated

import typer

from fista.cli import flags
from fista.files.limits import Limits

_scale = flags.must_be("above 0 and at most 1", lambda value: 0 < value <= 1)


def _frame_range(text: str) -> tuple[int, int | None]:
    """
    >>> _frame_range("100:300"), _frame_range(":50"), _frame_range("20:")
    ((100, 300), (0, 50), (20, None))
    """
    if match := re.fullmatch(r"([0-9]*):([0-9]*)", text):
        start, stop = int(match[1] or 0), int(match[2]) if match[2] else None
        if stop is None or start < stop:
            return start, stop
    raise ValueError(
        f"--frames is {text!r}. Give START:STOP with 0 <= START < STOP, such as 100:300 or :50."
    )


def separate(
    video: Annotated[
        Path,
        typer.Argument(
            metavar="VIDEO", help="A video file, a folder of frames, or a .npy or .npz stack."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the results go.")
    ],
    frames: Annotated[
        str | None,
        typer.Option(metavar="START:STOP", help="Use these frames: from 0, with STOP left out."),
    ] = None,
    scale: Annotated[
        float, typer.Option(metavar="S", callback=_scale, help="Multiply width and height by S.")
    ] = 1.0,
    window: Annotated[
        int | None,
        typer.Option(metavar="N", min=4, help="Solve N frames at a time. Fewer take less memory."),
    ] = None,
    threshold: Annotated[
        float | None,
        typer.Option(
            metavar="T",
            callback=flags.nonnegative,
            help="Mask differences above T, in the frames' units.  [default: from the noise]",
        ),
    ] = None,
    tol: Annotated[
        float | None,
        typer.Option(metavar="T", callback=flags.nonnegative, help="Stop at gap <= T * objective."),
    ] = None,
    max_frames: Annotated[int | None, flags.limit("frames", "a longer video")] = None,
    max_pixels: flags.MaxPixels = None,
    max_bytes: flags.MaxBytes = None,
) -> None:
    """Split a fixed camera's video into background and foreground.

    Writes background.mp4, foreground.mp4, the lossless masks.mkv and contact-sheet.png.
    """
    from fista.cli.separation import Separation

    start, stop = _frame_range(":" if frames is None else frames)
    Separation(
        video=video,
        output=output,
        start=start,
        stop=stop,
        scale=scale,
        window=window,
        threshold=threshold,
        tol=tol,
        limits=Limits.stated(frames=max_frames, pixels=max_pixels, bytes=max_bytes),
    ).run()
