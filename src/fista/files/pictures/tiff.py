"""TIFF. The file's own tags tell colour from a stack; the shape does not."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from fista.files.damage import Unsuitable
from fista.files.pictures.picture import Picture, Pixels, extent
from fista.files.pictures.reading import Reading

_GREY = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE)
_ALPHA = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_UNITS_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_IMAGEJ_SCALE = ("spacing", "unit", "yunit", "zunit", "finterval", "tunit")


def read(path: Path, reading: Reading) -> Picture:
    with tifffile.TiffFile(path) as file:
        if not file.series:
            raise ValueError("it lists no picture")
        first = file.series[0]
        page: Any = first.keyframe
        _require_known_colours(page)
        # Slices that were appended one at a time each count as a series.
        alike = [s for s in file.series if (s.shape, s.dtype) == (first.shape, first.dtype)]
        parts = alike if first.shape == page.shape else [first]
        if len(parts) < len(file.series):
            reading.report(f"It holds {len(file.series)} pictures. Only the first is read.")
        lengths = zip("I" + first.axes, (len(parts), *first.shape), strict=True)
        kept = [(axis, length) for axis, length in lengths if length != 1 or axis in "YX"]
        axes, shape = "".join(axis for axis, _ in kept), tuple(length for _, length in kept)
        channel = None if reading.stack and len(shape) == 3 else _channel_axis(axes, shape)
        is_pixel = channel is not None and axes[channel] == "S" and _holds_one_pixel(page)
        reading.require_size(tuple(n for j, n in enumerate(shape) if not is_pixel or j != channel))

        arrays = [part.asarray() for part in parts]
        array = (np.stack(arrays) if len(arrays) > 1 else arrays[0]).reshape(shape)
        if channel is not None:
            array = np.moveaxis(array, channel, -1)
        if is_pixel:
            picture = Picture.from_samples(array)
        else:
            picture = Picture(array, "grey" if channel is None else "channels")
        # ImageJ's palette only tints the display of measured values.
        if page.photometric == PHOTOMETRIC.PALETTE and not file.is_imagej:
            picture = Picture(_look_up(array, page.colormap), "colour")
        elif page.photometric in _GREY:
            picture = replace(picture, pixels=_plain_grey(picture.pixels, page, reading))
        picture = replace(
            picture,
            profile=page.tags.valueof("InterColorProfile"),
            dpi=_dpi(page),
            native={"TIFF": _native(file, page, axes)},
        )
        return picture.upright(page.tags.valueof("Orientation"))


def write(path: Path, picture: Picture) -> None:
    samples, native = picture.samples(), picture.native.get("TIFF", {})
    axes = (native.get("depth", "Z") + "YX")[-len(picture.shape) :]
    options: dict[str, Any] = {"photometric": "rgb" if picture.kind == "colour" else "minisblack"}
    if picture.kind == "channels":
        samples, axes = np.moveaxis(samples, -1, -3), axes[:-2] + "CYX"
    elif samples.ndim > len(axes):
        axes += "S"
        options["planarconfig"] = "contig"
    if picture.alpha is not None:
        options["extrasamples"] = [native.get("alpha", EXTRASAMPLE.UNASSALPHA)]
    if picture.dpi:
        options |= {"resolution": picture.dpi, "resolutionunit": RESUNIT.INCH}
    elif "resolution" in native:
        options |= {"resolution": native["resolution"], "resolutionunit": RESUNIT.NONE}
    metadata = {"axes": axes}
    if "imagej" in native and samples.dtype.char in ("B" if "S" in axes else "BHhf"):
        options["imagej"] = True
        metadata |= native["imagej"]
    tifffile.imwrite(path, samples, iccprofile=picture.profile, metadata=metadata, **options)


def _require_known_colours(page: Any) -> None:
    decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    if not (decoded_to_rgb or page.photometric in (*_GREY, PHOTOMETRIC.RGB, PHOTOMETRIC.PALETTE)):
        name = PHOTOMETRIC(page.photometric).name.replace("SEPARATED", "CMYK")
        raise Unsuitable(f"Its colours are {name}. Convert it to RGB or grey.")
    if page.dtype is not None and page.dtype.kind == "c":
        raise Unsuitable("It holds complex values. Save their magnitude or their real part.")


def _channel_axis(axes: str, shape: tuple[int, ...]) -> int | None:
    channels = [j for j, axis in enumerate(axes) if axis in "SC"]
    if len(channels) > 1 or len(axes) - len(channels) > 3:
        raise Unsuitable(
            f"It has the axes {axes} ({extent(shape)}), which is more than one stack. "
            "Save each time point or position as a file of its own."
        )
    return channels[0] if channels else None


def _holds_one_pixel(page: Any) -> bool:
    """Whether the samples are grey or RGB with at most an alpha, and not other bands."""
    extra = page.samplesperpixel - (1 if page.photometric in _GREY else 3)
    return extra == 0 or (extra == 1 and all(kind in _ALPHA for kind in page.extrasamples))


def _look_up(indices: Pixels, palette: Pixels) -> Pixels:
    # The standard asks for 16-bit entries, but some writers give 8.
    colours = palette.T >> 8 if palette.max() > 255 else palette.T
    return colours.astype(np.uint8)[indices.astype(np.uint16)]


def _plain_grey(pixels: Pixels, page: Any, reading: Reading) -> Pixels:
    """With zero as black, and at least 8 bits."""
    if pixels.dtype.kind not in "bu":
        return pixels
    white = 2**page.bitspersample - 1
    if page.bitspersample < 8:
        reading.report(f"Its {page.bitspersample}-bit values are widened to 8 bits.")
        pixels, white = np.linspace(0.5, 255.5, white + 1).astype(np.uint8)[pixels.view("u1")], 255
    # Ask the tag itself: a page without one also reports white as zero.
    inverted = page.tags.valueof("PhotometricInterpretation") == PHOTOMETRIC.MINISWHITE
    return white - pixels if inverted else pixels


def _resolution(page: Any) -> tuple[float, float] | None:
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("XResolution", "YResolution")]
    across, down = (ratio[0] / ratio[1] if ratio[1] else 0.0 for ratio in ratios)
    return (across, down) if 0 < across * down < math.inf else None


def _dpi(page: Any) -> tuple[float, float] | None:
    resolution, factor = _resolution(page), _UNITS_PER_INCH.get(page.resolutionunit)
    return (resolution[0] * factor, resolution[1] * factor) if resolution and factor else None


def _native(file: tifffile.TiffFile, page: Any, axes: str) -> dict[str, Any]:
    native: dict[str, Any] = {"depth": "T" if "T" in axes else "Z"}
    if resolution := _resolution(page):
        native["resolution"] = resolution
    if page.extrasamples:
        native["alpha"] = page.extrasamples[0]
    if imagej := file.imagej_metadata:
        native["imagej"] = {key: _escaped(imagej[key]) for key in _IMAGEJ_SCALE if key in imagej}
    return native


def _escaped(value: object) -> str:
    """TIFF text is ASCII, so a unit such as µm is spelt as ImageJ spells it."""
    return "".join(c if c.isascii() else f"\\u{ord(c):04X}" for c in str(value))
