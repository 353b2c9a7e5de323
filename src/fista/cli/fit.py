"""`fista fit`: a lasso on a data file."""

import json
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import fista
from fista.cli import flags
from fista.cli.terminal import NOT_CONVERGED, print_table, tell

if TYPE_CHECKING:
    from fista.regression import Dataset, Fit

_JSON_KEYS = ("intercept", "coefficients", "alpha", "objective", "gap", "converged")


def fit(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A CSV, svmlight or .npz (keys X, y) file.")
    ],
    target: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column to predict.  [default: the last]")
    ] = None,
    alpha: Annotated[
        float | None,
        typer.Option(metavar="A", callback=flags.nonnegative, help="The penalty: glmnet's lambda."),
    ] = None,
    alpha_ratio: Annotated[
        float | None,
        typer.Option(
            metavar="R",
            callback=flags.nonnegative,
            help="The penalty, as a fraction of the least that selects nothing.  [default: 0.1]",
        ),
    ] = None,
    no_standardize: Annotated[
        bool, typer.Option("--no-standardize", help="Penalise in the data's own units.")
    ] = False,
    no_intercept: Annotated[bool, typer.Option("--no-intercept", help="Fit no intercept.")] = False,
    tol: flags.Tol = None,
    max_iter: flags.MaxIter = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    drop: flags.Drop = None,
    categorical: flags.Categorical = None,
    missing: flags.Missing = None,
    separator: flags.Separator = None,
    decimal: flags.Decimal = None,
    header_line: flags.HeaderLine = None,
    encoding: flags.Encoding = None,
) -> None:
    """Fit a lasso to a data file and print its coefficients.

    Minimises (1/2n)|y - Xw - b|^2 + alpha |w|_1 on standardised columns, as glmnet does, and
    prints w and b in the data's units. A table's layout is detected unless a flag states it.
    """
    from fista.files.dataset import read_dataset
    from fista.files.options import TableOptions
    from fista.regression import DEFAULT_ALPHA_RATIO, fit_lasso

    if alpha is not None and alpha_ratio is not None:
        raise ValueError("--alpha and --alpha-ratio both set the penalty. Give one of them.")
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
    dataset = read_dataset(data, options, tell)
    if alpha is None and alpha_ratio is None:
        tell(f"Using --alpha-ratio {DEFAULT_ALPHA_RATIO}, as no --alpha or --alpha-ratio is given.")
    # The library's warning names Python arguments; the messages below name flags.
    with warnings.catch_warnings(action="ignore", category=fista.ConvergenceWarning):
        result = fit_lasso(
            dataset,
            alpha=alpha,
            alpha_ratio=DEFAULT_ALPHA_RATIO if alpha_ratio is None else alpha_ratio,
            standardize=not no_standardize,
            intercept=not no_intercept,
            tol=tol,
            max_iter=max_iter,
        )
    if as_json:
        print(json.dumps({key: getattr(result, key) for key in _JSON_KEYS}, indent=2))
    else:
        print_fit(dataset, result)
    _explain(result)
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def print_fit(dataset: "Dataset", result: "Fit") -> None:
    rows, columns = dataset.X.shape
    print(
        f"Lasso for {dataset.target!r} on {rows:,} rows at alpha = {result.alpha:.6g}: "
        f"{len(result.coefficients):,} of {columns:,} features selected.\n"
    )
    terms = [("(intercept)", result.intercept), *result.coefficients.items()]
    print_table(("feature", "coefficient"), ((name, f"{value:.6g}") for name, value in terms))
    print(
        f"\nObjective {result.objective:.8g}, with a certified gap of {result.gap:.1e} "
        f"({'converged' if result.converged else 'not converged'})."
    )


def _explain(result: "Fit") -> None:
    if not result.converged:
        tell(
            f"Warning: Not converged after {result.n_iter:,} iterations: the gap is "
            f"{result.gap:.1e} at an objective of {result.objective:.6g}. "
            "Raise --max-iter or --tol."
        )
    elif result.status == "rounding_floor":
        tell(f"Stopped at a gap of {result.gap:.1e}: rounding allows no better on these data.")
    if 0 < result.alpha_max <= result.alpha:
        tell(f"No feature is selected. Some are for --alpha below {result.alpha_max:.6g}.")
