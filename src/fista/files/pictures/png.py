"""PNG. libpng handles the pixels, since Pillow cuts 16-bit colour to 8 bits."""

import io
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
from PIL import ExifTags, Image, PngImagePlugin

from fista.files.pictures.picture import Picture
from fista.files.pictures.reading import Reading

_SIGNATURE_END, _BIT_DEPTH, _HEADER_END = 8, 24, 33
_COLOUR_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP")
_INCHES_PER_METRE = 1 / 0.0254


def read(path: Path, reading: Reading) -> Picture:
    with PngImagePlugin.PngImageFile(path) as header:
        reading.require_size(header.size)
        header.verify()
    content = path.read_bytes()
    samples = imagecodecs.png_decode(content)
    chunks = dict(_chunks(content))
    if header.n_frames > 1:
        reading.report(f"Only the first of its {header.n_frames:,} frames is read.")
    if samples.ndim == 2 and content[_BIT_DEPTH] < 8:
        reading.report(f"Its {content[_BIT_DEPTH]}-bit values are widened to 8 bits.")
    exif = Image.Exif()
    exif.load(bytes(chunks.get(b"eXIf", b"")))
    return Picture.from_samples(
        samples.reshape(*samples.shape[:2], -1),
        profile=header.info.get("icc_profile"),
        dpi=header.info.get("dpi"),
        native={"PNG": {name: bytes(chunks[name]) for name in _COLOUR_CHUNKS if name in chunks}},
    ).upright(exif.get(ExifTags.Base.Orientation))


def write(path: Path, picture: Picture) -> None:
    chunks = dict(picture.native.get("PNG", {}))
    if picture.profile:
        chunks.pop(b"sRGB", None)  # The standard allows one or the other.
        chunks[b"iCCP"] = b"ICC profile\0\0" + zlib.compress(picture.profile)
    if picture.dpi:
        per_metre = (min(round(dots * _INCHES_PER_METRE), 2**31 - 1) for dots in picture.dpi)
        chunks[b"pHYs"] = struct.pack(">IIB", *per_metre, 1)
    content = io.BytesIO(imagecodecs.png_encode(picture.samples()))
    with path.open("wb") as file:
        file.write(content.read(_HEADER_END))
        for name, data in chunks.items():
            PngImagePlugin.putchunk(file, name, data)
        file.write(content.read())


def _chunks(content: bytes) -> Iterator[tuple[bytes, memoryview]]:
    start, name = _SIGNATURE_END, b""
    while name != b"IEND":
        length, name = struct.unpack_from(">I4s", content, start)
        yield name, memoryview(content)[start + 8 : start + 8 + length]
        start += length + 12
