"""`fista denoise`: remove noise from a picture or a stack."""

from fista.cli import flags, picture_flags


def denoise(
    image: picture_flags.Image,
    output: picture_flags.Output,
    weight: picture_flags.Weight = None,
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
    """Remove noise from a picture or a 3-D stack.

    Minimises |x - y|^2 / 2 + weight TV(x) in the picture's own units, and keeps its depth.
    """
    from fista import imaging
    from fista.cli.restoration import Restoration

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
    job.run(job.read(), imaging.denoise)
