"""One run of `fista reproduce`: check the outputs and the video, compute, write and report."""

import csv
import math
from collections import Counter
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import count, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import typer
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from fista.cli.terminal import NOT_CONVERGED, print_table, tell, unwinding_on_termination
from fista.cli.titles import ignoring_missing_letters, title_of
from fista.core.atomic import atomic_output
from fista.experiments import figures, scenes
from fista.experiments.claims import AGREES, DISAGREES, UNDECIDED, Claim
from fista.experiments.figures import Panel, Pixels
from fista.files.videos.output_folder import output_folder
from fista.files.videos.read import open_clip, read_frames
from fista.files.videos.survey import survey
from fista.plots import paper

_PANELS = {1: ("1",), 2: ("2a", "2b", "2c"), 3: ("3",), 4: ("4",)}


@dataclass(frozen=True, kw_only=True)
class Reproduction:
    figures: tuple[int, ...]
    output: Path
    quick: bool
    seed: int
    video: Path | None

    def run(self) -> None:
        inputs = open_clip(self.video).files if self.video else ()
        if self.video and self.output.is_dir() and self.output.samefile(self.video):
            raise ValueError(
                f"Cannot write in {self.output}: the figures would become frames of the video. "
                "Give another folder."
            )
        # A single figure must not replace the table of all four.
        table = "claims.csv" if len(self.figures) > 1 else f"claims{self.figures[0]}.csv"
        names = [table, *(f"figure{number}.png" for number in self.figures)]
        names += [f"figure{label}.csv" for number in self.figures for label in _PANELS[number]]
        panels: dict[str, Panel] = {}
        with unwinding_on_termination(), output_folder(self.output), ExitStack() as outputs:
            paths = {
                name: outputs.enter_context(atomic_output(self.output / name, inputs=inputs))
                for name in names
            }
            # On matrices this small, threaded BLAS stalls whenever another program holds a core.
            outputs.enter_context(threadpool_limits(1, user_api="blas"))
            scene = self._scene()
            for number in self.figures:
                found, picture = self._compute(number, scene)
                with ignoring_missing_letters():
                    picture.savefig(paths[f"figure{number}.png"])
                for label, panel in zip(_PANELS[number], found, strict=True):
                    panels[label] = panel
                    _save_curves(paths[f"figure{label}.csv"], panel)
            self._save_claims(paths[table], panels)
        self._print_claims(panels)
        tell(f"Saved the figures, their curves and {table} in {self.output}.")
        if short := [label for label, panel in panels.items() if not panel.converged]:
            tell(f"Warning: A scheme met its cap in Figure {', '.join(short)}. Gains are bounds.")
            raise typer.Exit(NOT_CONVERGED)

    def _scene(self) -> tuple[Pixels, str]:
        """Grey frames in [0, 1], and what to call them."""
        length, rows, columns = figures.video_size(quick=self.quick)
        if self.video is None:
            return scenes.synthetic_video(length, rows, columns, self.seed), "a synthetic scene"
        (pixels,) = {frame.size for frame in read_frames(self.video, stop=length, grey=True)}
        scale = min(math.sqrt(rows * columns / pixels), 1)
        frames = list(read_frames(self.video, stop=length, scale=scale, grey=True))
        found = survey(frames)
        video = (np.array(frames, np.float64) - found.black) / (found.white - found.black)
        tell("Figure 4 uses the first {} frames, in grey at {} x {}.".format(*video.shape))
        return video, title_of(self.video)

    def _compute(self, number: int, scene: tuple[Pixels, str]) -> tuple[list[Panel], Figure]:
        def report(line: str) -> None:
            tell(f"  {line}")

        tell(f"Figure {number}")
        if number == 1:
            panel = figures.momenta(quick=self.quick)
            return [panel], paper.momenta(panel)
        if number == 2:
            panels = figures.inverse_problems(quick=self.quick, seed=self.seed, report=report)
            return panels, paper.races(panels)
        if number == 3:
            panel = figures.deblurring(quick=self.quick, seed=self.seed, report=report)
        else:
            panel = figures.pursuit(*scene, report=report)
        return [panel], paper.pictures_and_race(panel)

    def _save_claims(self, path: Path, panels: dict[str, Panel]) -> None:
        sizes = "quick" if self.quick else "full"
        rows = (
            (label, panel.title, sizes, self.seed, *claim)
            for label, panel in panels.items()
            for claim in panel.claims
        )
        _save(path, ("figure", "title", "sizes", "seed", *Claim._fields), rows)

    def _print_claims(self, panels: dict[str, Panel]) -> None:
        for label, panel in panels.items():
            print(f"\nFigure {label}: {panel.title}")
            print_table(Claim._fields, panel.claims)
        tally = Counter(claim.verdict for panel in panels.values() for claim in panel.claims)
        print(
            f"\nClaims at seed {self.seed}: {tally[AGREES]} agree, {tally[DISAGREES]} disagree, "
            f"{tally[UNDECIDED]} undecided. 'A vs B' between schemes is B's iterations over A's."
        )
        if self.quick:
            print("These are small versions, so they do not test the paper. Leave --quick out.")


def _save_curves(path: Path, panel: Panel) -> None:
    rows = zip(count(1), zip_longest(*panel.curves.values()))
    _save(path, ("k", *panel.curves), ((k, *values) for k, values in rows))


def _save(path: Path, header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
