"""Sparse models as statisticians state them: a mean loss, an intercept and standardised columns.

Results are in the data's units. Nothing here warns: each result has a `shortfall`, which says what
fell short of the tolerance, and the caller must pass it on.
"""

from fista.regression.dataset import Dataset
from fista.regression.model import LOSSES, PENALTIES, Model
from fista.regression.results import CrossValidation, Curve, Fit, Path
from fista.regression.tasks import alpha_max, cross_validate, fit, fit_path

__all__ = [
    "LOSSES",
    "PENALTIES",
    "CrossValidation",
    "Curve",
    "Dataset",
    "Fit",
    "Model",
    "Path",
    "alpha_max",
    "cross_validate",
    "fit",
    "fit_path",
]
