"""`fista fit`: a sparse model of a data file."""

from pathlib import Path
from typing import Annotated

import typer

from fista.cli import flags, model_flags
from fista.cli.model_flags import LossName
from fista.cli.terminal import NOT_CONVERGED


def fit(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV, svmlight or .npz (keys X, y) file.")
    ],
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column to predict.  [default: the last]")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="MODEL", help="Save the model for fista predict."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the path and validation curve: .png, .pdf, .svg."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    alpha: model_flags.Alpha = None,
    alpha_ratio: model_flags.AlphaRatio = None,
    folds: model_flags.Folds = None,
    one_se: model_flags.OneSe = False,
    seed: model_flags.Seed = None,
    loss: model_flags.Loss = LossName.squared,
    delta: model_flags.Delta = None,
    penalty: model_flags.Penalty = None,
    l1_ratio: model_flags.L1Ratio = None,
    groups: model_flags.Groups = None,
    groups_file: model_flags.GroupsFile = None,
    fdr: model_flags.Fdr = None,
    positive: model_flags.Positive = False,
    no_standardize: Annotated[
        bool, typer.Option("--no-standardize", help="Penalise in the data's own units.")
    ] = False,
    no_intercept: Annotated[bool, typer.Option("--no-intercept", help="Fit no intercept.")] = False,
    tol: flags.Tol = None,
    max_iter: flags.MaxIter = None,
    drop: flags.Drop = None,
    categorical: flags.Categorical = None,
    missing: flags.Missing = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    header_line: flags.HeaderLine = None,
    encoding: flags.Encoding = None,
) -> None:
    """Fit a sparse model to a data file and print its coefficients.

    Minimises the mean loss plus alpha times a penalty on standardised columns, as glmnet does,
    and prints the coefficients in the data's units. By default this is a lasso, with alpha chosen
    by cross-validation. A table's layout is detected unless a flag states it.
    """
    from fista.cli.fit_request import Request
    from fista.cli.fitting import fit_file
    from fista.files.options import TableOptions

    request = Request(
        loss=loss.value,
        penalty=penalty.value if penalty else "group" if groups or groups_file else "l1",
        delta=delta,
        l1_ratio=l1_ratio,
        fdr=fdr,
        positive=positive,
        groups=tuple(groups or ()),
        groups_file=groups_file,
        standardize=not no_standardize,
        intercept=not no_intercept,
        tol=tol,
        max_iter=max_iter,
        alpha=alpha,
        alpha_ratio=alpha_ratio,
        folds=folds,
        one_se=one_se,
        seed=seed,
    )
    options = TableOptions(
        target=target,
        drop=tuple(drop or ()),
        categorical=tuple(categorical or ()),
        missing=tuple(missing or ()),
        separator=separator,
        decimal=decimal.character if decimal else None,
        header_line=header_line,
        encoding=encoding,
    )
    if not fit_file(data, options, request, output=output, plot=plot, as_json=as_json):
        raise typer.Exit(NOT_CONVERGED)
