"""`fista predict`: a saved model applied to new rows."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

from fista.cli import flags
from fista.cli.terminal import tell, unwinding_on_termination


def predict(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A file from fista fit -o.")],
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV, svmlight or .npz (key X) file.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the CSV rather than print it."),
    ] = None,
    missing: flags.Missing = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    header_line: flags.HeaderLine = None,
    encoding: flags.Encoding = None,
) -> None:
    """Apply a saved model to a data file, and print a CSV row for each row.

    Columns are matched by name, and the others are ignored. A row with a missing value gets
    empty cells. A classifier gives the likeliest class, and then each class's probability.
    """
    from fista.files.atomic import atomic_output
    from fista.files.model import read_model
    from fista.files.new_data import read_features
    from fista.files.options import TableOptions
    from fista.files.predictions import predict_rows, write_predictions

    options = TableOptions(
        missing=tuple(missing or ()),
        separator=separator,
        decimal=decimal.character if decimal else None,
        header_line=header_line,
        encoding=encoding,
    )
    destination = atomic_output(output, inputs=[model, data]) if output else nullcontext()
    with unwinding_on_termination(), destination as temporary:
        saved = read_model(model)
        values = predict_rows(saved, read_features(data, saved.schema, options, tell))
        if temporary is None:
            write_predictions(sys.stdout, saved, values)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            write_predictions(file, saved, values)
    tell(f"Saved {output}, with {len(values):,} row{'s' * (len(values) > 1)}.")
