"""JPEG, turned upright as its EXIF orientation asks."""

from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin

from fista.files.damage import Unsuitable
from fista.files.pictures.picture import Picture
from fista.files.pictures.reading import Reading

_QUALITY = 95


def read(path: Path, reading: Reading) -> Picture:
    # Unlike Image.open, the plug-in leaves the limit on size to us.
    with JpegImagePlugin.JpegImageFile(path) as image:
        reading.require_size(image.size)
        if image.mode not in ("L", "RGB"):
            raise Unsuitable(f"Its colours are {image.mode}. Convert it to RGB or grey.")
        return Picture(
            np.asarray(image),
            "grey" if image.mode == "L" else "colour",
            profile=image.info.get("icc_profile"),
            dpi=image.info.get("dpi"),
        ).upright(image.getexif().get(ExifTags.Base.Orientation))


def write(path: Path, picture: Picture) -> None:
    pixels = picture.pixels[..., 0] if picture.kind == "channels" else picture.pixels
    Image.fromarray(pixels).save(
        path,
        "JPEG",
        quality=_QUALITY,
        subsampling="4:4:4",
        icc_profile=picture.profile,
        dpi=picture.dpi if picture.dpi and max(picture.dpi) < 2**16 - 1 else (0, 0),
    )
