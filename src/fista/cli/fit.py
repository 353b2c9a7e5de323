"""`fista fit`: a sparse model of a data file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from fista.cli import data_flags, flags, model_flags
from fista.cli.flag_groups import with_flag_groups
from fista.cli.model_flags import LossName
from fista.cli.terminal import NOT_CONVERGED


@with_flag_groups
def fit(
    data: data_flags.Data,
    *,
    target: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The column or array to predict.  [default: the last, or y]"
        ),
    ] = None,
    target_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The target of a matrix that has none.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="MODEL", help="Save the model for fista predict."),
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the path and validation curve: .png, .pdf, .svg."),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save progress in this file, and resume from it."),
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
    drop: data_flags.Drop = None,
    categorical: data_flags.Categorical = None,
    reading: data_flags.DataFlags,
    max_categories: data_flags.MaxCategories = None,
) -> None:
    """Fit a sparse model to a data file and print its coefficients.

    Minimises the mean loss plus alpha times a penalty on standardised columns, as glmnet does,
    and prints the coefficients in the data's units. By default this is a lasso, with alpha chosen
    by cross-validation. A table's layout is detected unless a flag states it.
    """
    from fista.cli.fit_request import Request
    from fista.cli.fitting import fit_file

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
    options = replace(
        reading.options(max_categories=max_categories),
        target=target,
        target_file=target_file,
        drop=tuple(drop or ()),
        categorical=tuple(categorical or ()),
    )
    if not fit_file(
        data, options, request, output=output, plot=plot, checkpoint=checkpoint, as_json=as_json
    ):
        raise typer.Exit(NOT_CONVERGED)
