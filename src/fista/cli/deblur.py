"""`fista deblur`: undo a known blur in a picture or a stack."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fista.cli.flag_groups import with_flag_groups
from fista.cli.picture_flags import NoiseModel, PictureFlags, per_axis


class Boundary(StrEnum):
    unknown = "unknown"
    periodic = "periodic"


@with_flag_groups
def deblur(
    *,
    kernel: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The blur of one point, as a picture file.")
    ] = None,
    gaussian: Annotated[
        str | None,
        typer.Option(
            metavar="SIGMA", help="A Gaussian blur's deviation in pixels, or one per axis: 3,1,1."
        ),
    ] = None,
    boundary: Annotated[
        Boundary, typer.Option(help="What lies past the edges: more scene, or the opposite edge.")
    ] = Boundary.unknown,
    flags: PictureFlags,
) -> None:
    """Undo a known blur in a picture or a 3-D stack.

    Minimises |k * x - y|^2 / 2 + weight TV(x) in the picture's own units, and keeps its depth.
    Give the blur k with --kernel or --gaussian.
    """
    from fista import imaging
    from fista.cli.restoration import Restoration
    from fista.files.pictures.kernel import gaussian_kernel, read_kernel

    if (kernel is None) == (gaussian is None):
        raise ValueError("Give the blur with either --kernel FILE or --gaussian SIGMA.")
    job = Restoration(flags)
    picture = job.read()
    if kernel is not None:
        blur, inputs = read_kernel(kernel, job.reading, picture.shape), [kernel]
        if flags.noise is NoiseModel.poisson and blur.min() < 0:
            raise ValueError(
                f"{kernel} has negative values. Leave --noise poisson out, or clip them."
            )
    else:
        sigmas = per_axis("--gaussian", gaussian or "", len(picture.shape), zero=True)
        blur, inputs = gaussian_kernel(sigmas, picture.shape), []
    job.run(picture, partial(imaging.deblur, kernel=blur, boundary=boundary.value), *inputs)
