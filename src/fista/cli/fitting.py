"""The work of `fista fit`: read, choose alpha, fit, save and print."""

import json
import math
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fista.cli.fit_alpha import Outcome, at_given_alpha, validated
from fista.cli.fit_remarks import remarks_on
from fista.cli.fit_report import print_fit, title
from fista.cli.fit_request import Request, with_target_for
from fista.cli.scheduler import computing_on
from fista.cli.terminal import tell, unwinding_on_termination
from fista.cli.titles import noting_missing_letters
from fista.core.atomic import atomic_output, destination
from fista.files.dataset import read_dataset
from fista.files.large.read import files_of
from fista.files.model import SavedModel, write_model
from fista.files.options import DataOptions
from fista.files.schema import Design
from fista.regression import Fit, Model
from fista.regression.columns import column_deviations
from fista.regression.families import ERROR_NAMES
from fista.resume.journal import journal_at


def fit_file(
    source: Path,
    options: DataOptions,
    request: Request,
    *,
    output: Path | None,
    plot: Path | None,
    checkpoint: Path | None,
    as_json: bool,
) -> bool:
    """Returns whether the fit converged."""
    if plot:
        _require_plot(plot, output, request)
    for flag, path in (("-o", output), ("--plot", plot)):
        if checkpoint and path and destination(checkpoint) == destination(path):
            raise ValueError(f"--checkpoint and {flag} both name {path}. Give each its own file.")
    inputs = [
        path for path in (*files_of(source), options.target_file, request.groups_file) if path
    ]
    with unwinding_on_termination(), ExitStack() as outputs:
        model_file, picture = (
            outputs.enter_context(atomic_output(path, inputs=inputs)) if path else None
            for path in (output, plot)
        )
        journal = outputs.enter_context(journal_at(checkpoint)) if checkpoint else None
        if journal and journal.contents.walks:
            folds = len(journal.contents.errors)
            tell(f"Resuming from {checkpoint}{f', with {folds} of the folds done' * bool(folds)}.")
        read = partial(read_dataset, source, options, tell)
        data = outputs.enter_context(computing_on(source, options, read))
        model = request.model(data)
        data = with_target_for(model, data, options.limits)
        if request.validates:
            outcome = validated(model, data, request, journal)
        else:
            outcome = at_given_alpha(model, data, request, journal, with_path=bool(plot))
        remarks = list(remarks_on(model, data, request, outcome))  # They may need the data.
        saved, figures = _saved(model, data, outcome.fit), _figures(outcome.fit)
        if model_file:
            write_model(model_file, saved, record=_settings(model) | figures)
        if picture:
            with noting_missing_letters(remarks.append):
                _draw(picture, model, data, outcome)
    if as_json:
        print(json.dumps(saved.terms() | figures, indent=2))
    else:
        print_fit(model, data, outcome.fit, data.classes)
    for remark in remarks:
        tell(remark)
    if plot:
        tell(f"Saved {plot}.")
    if output:
        tell(f"Saved {output}. To apply it: fista predict {output} DATA")
    return outcome.fit.converged


def _require_plot(plot: Path, output: Path | None, request: Request) -> None:
    from fista import plots  # Matplotlib is slow to import.

    plots.require_format(plot)
    if output and destination(output) == destination(plot):
        raise ValueError(f"-o and --plot both name {plot}. Give each its own file.")
    if request.is_ridge:
        raise ValueError("--l1-ratio 0 has no path to draw. Raise it, or leave --plot out.")


def _saved(model: Model, data: Design, fit: Fit) -> SavedModel:
    intercept = np.asarray(fit.intercept, np.float64)
    return SavedModel(
        loss=model.loss,
        target=data.target,
        classes=data.classes,
        schema=data.schema,
        intercept=np.broadcast_to(intercept, fit.coefficients.shape[1:]),
        coefficients=fit.coefficients,
    )


def _figures(fit: Fit) -> dict[str, Any]:
    return {
        "alpha": fit.alpha,
        "objective": fit.objective,
        "gap": fit.gap if math.isfinite(fit.gap) else None,
        "converged": bool(fit.converged),
    }


def _settings(model: Model) -> dict[str, Any]:
    settings = {
        "penalty": model.penalty,
        "l1_ratio": model.l1_ratio,
        "delta": model.delta if model.loss == "huber" else None,
        "fdr": model.q if model.penalty == "slope" else None,
        "positive": model.positive,
        "standardize": model.standardize,
    }
    return {key: value for key, value in settings.items() if value is not None}


def _draw(picture: Path, model: Model, data: Design, outcome: Outcome) -> None:
    from fista.plots.path import path_and_validation

    if outcome.path is None:
        raise ValueError("No alpha selects a feature, so there is no path. Leave --plot out.")
    path_and_validation(
        outcome.path,
        outcome.fit,
        outcome.curve,
        features=data.features,
        classes=data.classes,
        deviations=column_deviations(data.X) if model.standardize else None,
        error_name=ERROR_NAMES[model.loss],
        title=f"{title(model)} for {data.target!r}",
    ).savefig(picture)
