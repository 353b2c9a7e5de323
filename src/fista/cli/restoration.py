"""What `deblur` and `denoise` share: read, check the outputs, solve, write and report."""

import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import typer

import fista
from fista.cli.picture_flags import NoiseModel, PictureFlags, per_axis, value_bounds
from fista.cli.terminal import NOT_CONVERGED, tell
from fista.cli.titles import ignoring_missing_letters, title_of
from fista.core.atomic import atomic_output, destination
from fista.files.limits import Limits
from fista.files.pictures.picture import Picture, Pixels
from fista.files.pictures.read import read_picture
from fista.files.pictures.reading import Reading
from fista.files.pictures.write import prepare_writer


class Restoration:
    """One run of a command."""

    def __init__(self, flags: PictureFlags) -> None:
        self.flags = flags
        self._notes: list[str] = []  # Held back until the input is known to be good.
        limits = Limits.stated(pixels=flags.max_pixels)
        self.reading = Reading(report=self._notes.append, limits=limits, stack=flags.stack)

    def read(self) -> Picture:
        flags = self.flags
        picture = read_picture(flags.image, self.reading)
        if flags.stack and len(picture.shape) != 3:
            raise ValueError(f"{flags.image} is a {picture}, not a stack. Leave --stack out.")
        if flags.noise is NoiseModel.poisson and (least := picture.pixels.min()) < 0:
            raise ValueError(
                f"{flags.image} has values down to {least:.6g}, but photon counts are never "
                "negative. Leave --noise poisson out, or give the raw counts."
            )
        self._notes.insert(0, f"Read {flags.image}: a {picture}.")
        return picture

    def run(self, picture: Picture, solve: Callable[..., Any], *other_inputs: Path) -> None:
        """`solve` takes the pixels, and the options that both functions of `imaging` have."""
        flags = self.flags
        options = self._options(picture)
        writer = prepare_writer(flags.output, picture, self._notes.append, as_float=flags.as_float)
        inputs = (flags.image, *other_inputs)
        with ExitStack() as outputs:
            output = outputs.enter_context(atomic_output(flags.output, inputs=inputs))
            plot = flags.plot and outputs.enter_context(atomic_output(flags.plot, inputs=inputs))
            self._check_plot()
            for placeholder in filter(None, (output, plot)):
                placeholder.unlink()  # A long solve may be killed, and could then not tidy up.
            self._tell_notes()
            values, results = _solve(picture, solve, options)
            writer.write(output, values)
            if plot:
                self._draw(plot, picture, values, results)
        self._report(results)

    def _options(self, picture: Picture) -> dict[str, Any]:
        flags = self.flags
        axes = len(picture.shape)
        return {
            "weight": flags.weight,
            "isotropic": flags.isotropic,
            "bounds": value_bounds(flags.bounds, flags.positive),
            "spacing": None
            if flags.spacing is None
            else per_axis("--spacing", flags.spacing, axes),
            "channel_axis": -1 if picture.kind == "colour" else None,
            "noise": flags.noise.value,
            "tol": flags.tol,
            "max_iter": flags.max_iter,
            "progress": sys.stderr.isatty(),
        }

    def _check_plot(self) -> None:
        flags = self.flags
        if flags.plot is None:
            return
        from fista import plots

        plots.require_format(flags.plot)
        if destination(flags.plot) == destination(flags.output):
            raise ValueError(f"-o and --plot both name {flags.plot}. Give two names.")

    def _draw(self, path: Path, picture: Picture, values: Pixels, results: list[Any]) -> None:
        from fista import plots

        flags = self.flags
        weights = ", ".join(f"{result.weight:.3g}" for result in results)
        with ignoring_missing_letters():
            plots.before_and_after(
                picture.pixels,
                values,
                title=f"{title_of(flags.image)}, weight {weights}",
                colour=picture.kind == "colour",
                channels=picture.kind == "channels",
            ).savefig(path)

    def _tell_notes(self) -> None:
        while self._notes:
            tell(self._notes.pop(0))

    def _report(self, results: list[Any]) -> None:
        flags = self.flags
        source = "chosen from the noise" if flags.weight is None else "given"
        for number, result in enumerate(results, 1):
            channel = f"Channel {number}: " if len(results) > 1 else ""
            print(f"{channel}Weight {result.weight:.6g} ({source}). {_outcome(result)}")
            if not result.converged:
                tell(
                    f"Warning: {channel}Not converged after {result.n_iter:,} iterations. "
                    "Raise --max-iter or --tol."
                )
            elif result.status == "rounding_floor":
                tell(f"{channel}Rounding allows no smaller gap on these data.")
        self._tell_notes()
        tell(f"Saved {flags.output}" + (f" and {flags.plot}." if flags.plot else "."))
        if not all(result.converged for result in results):
            raise typer.Exit(NOT_CONVERGED)


def _solve(
    picture: Picture, solve: Callable[..., Any], options: dict[str, Any]
) -> tuple[Pixels, list[Any]]:
    pixels = picture.pixels
    if pixels.dtype.kind != "f" and pixels.itemsize > 2:
        pixels = pixels.astype(np.float64)  # Single precision would lose their last digits.
    # The library's warning names Python arguments; our messages name flags.
    with warnings.catch_warnings(action="ignore", category=fista.ConvergenceWarning):
        if picture.kind != "channels":
            result = solve(pixels, **options)
            return result.x, [result]
        # Unrelated channels each have their own noise, and so their own weight.
        results = [solve(channel, **options) for channel in np.moveaxis(pixels, -1, 0)]
    return np.stack([result.x for result in results], axis=-1), results


def _outcome(result: Any) -> str:
    state = "converged" if result.converged else "not converged"
    if result.gap is None:
        return f"Objective {result.objective:.8g}, with no certified gap for this model ({state})."
    return f"Objective {result.objective:.8g}, with a certified gap of {result.gap:.1e} ({state})."
