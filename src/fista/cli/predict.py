"""`fista predict`: a saved model applied to new rows."""

import sys
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from fista.cli import data_flags
from fista.cli.flag_groups import with_flag_groups
from fista.cli.terminal import tell, unwinding_on_termination

# Names that promise another format, so that whatever opens the file would fail.
_NOT_CSV = {".xlsx", ".xls", ".ods", ".parquet", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".json"}
_NOT_CSV |= {".tsv", ".gz", ".bz2", ".xz", ".zip"}


@with_flag_groups
def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from fista fit -o.")],
    data: data_flags.Data,
    *,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the CSV rather than print it."),
    ] = None,
    first_index: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=0, max=1, help="An svmlight file's first index.  [default: the fit's]"
        ),
    ] = None,
    reading: data_flags.DataFlags,
) -> None:
    """Apply a saved model to a data file, and print a CSV row for each row.

    Columns are matched by name, and the others are ignored. A row with a missing value gets
    empty cells. A classifier gives the likeliest class, and then each class's probability.
    """
    from fista.cli.scheduler import computing_on
    from fista.core.atomic import atomic_output
    from fista.files.large.read import files_of
    from fista.files.model import read_model
    from fista.files.new_data import read_features
    from fista.files.predictions import predict_rows, write_predictions

    if output and output.suffix.lower() in _NOT_CSV:
        raise ValueError(f"Cannot write {output}: predictions are plain CSV. End the name in .csv.")
    options = replace(reading.options(), first_index=first_index)
    destination = (
        atomic_output(output, inputs=[model, *files_of(data)]) if output else nullcontext()
    )
    with unwinding_on_termination(), destination as temporary:
        saved = read_model(model, options.limits)
        read = partial(read_features, data, saved.schema, options, tell)
        with computing_on(data, options, read) as X:
            values = predict_rows(saved, X)
        if temporary is None:
            write_predictions(sys.stdout, saved, values)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            write_predictions(file, saved, values)
    tell(f"Saved {output}, with {len(values):,} row{'s' * (len(values) > 1)}.")
