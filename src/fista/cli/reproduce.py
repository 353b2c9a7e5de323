"""`fista reproduce`: the paper's figures and claims, recomputed."""

from pathlib import Path
from typing import Annotated

import typer


def reproduce(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the results go.")
    ],
    figure: Annotated[
        int | None,
        typer.Argument(metavar="[1|2|3|4]", min=1, max=4, help="One figure; all by default."),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run small versions, in seconds.")] = False,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Change the random draw.")] = 0,
    video: Annotated[
        Path | None,
        typer.Option(
            "--video", metavar="VIDEO", help="The video of Figure 4.  [default: a synthetic scene]"
        ),
    ] = None,
) -> None:
    """Recompute the paper's figures and check its claims.

    Writes each figure as PNG, its curves as CSV, and claims.csv. All four take some minutes.
    """
    from fista.cli.reproduction import Reproduction

    if video is not None and figure not in (None, 4):
        raise ValueError(f"Figure {figure} uses no video. Leave --video out, or ask for Figure 4.")
    figures = (1, 2, 3, 4) if figure is None else (figure,)
    Reproduction(figures=figures, output=output, quick=quick, seed=seed, video=video).run()
