"""`fista deblur`: undo a known blur in a picture or a stack."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fista.cli import flags, picture_flags


class Boundary(StrEnum):
    unknown = "unknown"
    periodic = "periodic"


def deblur(
    image: picture_flags.Image,
    output: picture_flags.Output,
    kernel: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The blur of one point, as a picture file.")
    ] = None,
    gaussian: Annotated[
        str | None,
        typer.Option(
            metavar="SIGMA", help="A Gaussian blur's deviation in pixels, or one per axis: 3,1,1."
        ),
    ] = None,
    weight: picture_flags.Weight = None,
    boundary: Annotated[
        Boundary, typer.Option(help="What lies past the edges: more scene, or the opposite edge.")
    ] = Boundary.unknown,
    isotropic: picture_flags.Isotropic = False,
    bounds: picture_flags.Bounds = None,
    nonnegative: picture_flags.NonNegative = False,
    spacing: picture_flags.Spacing = None,
    noise: picture_flags.Noise = picture_flags.NoiseModel.gaussian,
    tol: picture_flags.Tol = None,
    max_iter: flags.MaxIter = None,
    plot: picture_flags.Plot = None,
    as_float: picture_flags.Float = False,
    stack: picture_flags.Stack = False,
    max_pixels: picture_flags.MaxPixels = None,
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
    job = Restoration(
        image=image,
        output=output,
        plot=plot,
        weight=weight,
        isotropic=isotropic,
        bounds=bounds,
        nonnegative=nonnegative,
        spacing=spacing,
        noise=noise,
        tol=tol,
        max_iter=max_iter,
        as_float=as_float,
        stack=stack,
        max_pixels=max_pixels,
    )
    picture = job.read()
    if kernel is not None:
        blur, inputs = read_kernel(kernel, job.reading, picture.shape), [kernel]
        if noise is picture_flags.NoiseModel.poisson and blur.min() < 0:
            raise ValueError(
                f"{kernel} has negative values. Leave --noise poisson out, or clip them."
            )
    else:
        sigmas = picture_flags.per_axis("--gaussian", gaussian or "", len(picture.shape), zero=True)
        blur, inputs = gaussian_kernel(sigmas, picture.shape), []
    job.run(picture, partial(imaging.deblur, kernel=blur, boundary=boundary.value), *inputs)
