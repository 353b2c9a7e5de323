"""Whether a video file is shorter than its container says. FFmpeg just stops at such an end."""

import struct
from pathlib import Path
from typing import BinaryIO

_MATROSKA = b"\x1a\x45\xdf\xa3"


def is_cut_short(path: Path) -> bool:
    """False for containers that state no length, such as transport streams."""
    with path.open("rb") as file:
        start = file.read(8)
        if start.startswith(b"RIFF"):
            end = _avi_end(file)
        elif start.startswith(_MATROSKA):
            end = _matroska_end(file)
        elif start[4:] in (b"ftyp", b"moov", b"mdat", b"wide", b"free"):
            end = _mp4_end(file)
        else:
            return False
    return end > path.stat().st_size


def _avi_end(file: BinaryIO) -> int:
    end = file.seek(0)
    while len(header := file.read(8)) == 8:
        name, length = struct.unpack("<4sI", header)
        if name != b"RIFF" or length == 2**32 - 1:  # Written to a pipe, so never filled in.
            break
        end = file.tell() + length
        file.seek(end + length % 2)
    return end


def _mp4_end(file: BinaryIO) -> int:
    """The end of the last box of frames or of their index. Cameras append data of their own."""
    end = position = file.seek(0)
    while len(header := file.read(16)) >= 8:
        length, name = struct.unpack_from(">I4s", header)
        if length == 1:
            length = int.from_bytes(header[8:])
        position += length
        if name in (b"mdat", b"moov", b"moof"):
            end = position
        if length < 8 or position >= 2**40:
            break
        file.seek(position)
    return end


def _matroska_end(file: BinaryIO) -> int:
    end = 0
    for _ in ("header", "segment"):
        file.seek(end + len(_MATROSKA))
        field = file.read(8).ljust(8, b"\0")
        width = min(9 - field[0].bit_length(), 8)
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(field[:width]) & unknown
        if length == unknown:  # A live recording.
            return 0
        end += len(_MATROSKA) + width + length
        if end >= 2**40:
            break
    return end
