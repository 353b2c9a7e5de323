"""A fit as a table on the terminal."""

import math

import numpy as np

from fista.cli.terminal import print_table
from fista.regression import Dataset, Fit, Model

_PENALTIES = {"l1": "lasso", "elastic-net": "elastic net", "group": "group lasso", "slope": "SLOPE"}


def title(model: Model) -> str:
    words = f"{'' if model.loss == 'squared' else model.loss} {_PENALTIES[model.penalty]}".strip()
    return words[0].upper() + words[1:]


def print_fit(model: Model, data: Dataset, fit: Fit, classes: tuple[str, ...] = ()) -> None:
    rows, columns = data.X.shape
    coefficients = fit.coefficients.reshape(columns, -1)
    selected = np.flatnonzero(coefficients.any(axis=1))
    print(
        f"{title(model)} for {data.target!r} on {rows:,} rows at alpha = {fit.alpha:.6g}: "
        f"{len(selected):,} of {columns:,} features selected."
    )
    if model.loss == "logistic":
        print(f"The coefficients give the log-odds of {classes[1]!r} against {classes[0]!r}.")
    elif model.loss == "poisson":
        print("The coefficients give the logarithm of the mean.")
    print()
    terms = [("(intercept)", np.broadcast_to(fit.intercept, coefficients.shape[1:]))]
    terms += [(data.features[j], coefficients[j]) for j in selected]
    print_table(
        ("feature", *(classes if model.loss == "multinomial" else ["coefficient"])),
        ((name, *(f"{value + 0.0:.6g}" for value in values)) for name, values in terms),
    )
    gap = f"a certified gap of {fit.gap:.1e}" if math.isfinite(fit.gap) else "no certified gap"
    state = "converged" if fit.converged else "not converged"
    print(f"\nObjective {fit.objective:.8g}, with {gap} ({state}).")
