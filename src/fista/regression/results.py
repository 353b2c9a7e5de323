"""What fits, paths and cross-validation return. Objectives and gaps are on the mean-loss scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fista.core.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    """Predicts from the scores `X @ coefficients + intercept`: see `families.expected`."""

    alpha: float
    #: A row for each feature, and a column for each output if there are several.
    coefficients: Array
    #: A number, or one for each output.
    intercept: Any
    #: The sorted labels of a classifier. The logistic score favours the second.
    classes: Array | None
    objective: float
    #: NaN where there is no dual.
    gap: float
    converged: bool
    status: str
    n_iter: int
    #: What to warn of, if anything.
    shortfall: str | None


@dataclass(frozen=True, eq=False)
class Path:
    """Fits from the largest alpha down."""

    fits: tuple[Fit, ...]

    @property
    def alphas(self) -> Array:
        return np.array([fit.alpha for fit in self.fits])

    @property
    def coefficients(self) -> Array:
        """One fit in each row."""
        return np.stack([fit.coefficients for fit in self.fits])

    @property
    def shortfall(self) -> str | None:
        short = [(fit.alpha, fit.shortfall) for fit in self.fits if fit.shortfall]
        return summary(short, len(self.fits), "on the path")


@dataclass(frozen=True, eq=False)
class Curve:
    """The error on held-out samples, which `families.ERROR_NAMES` names for each loss."""

    #: From the largest down.
    alphas: Array
    #: A row for each alpha, and a column for each fold.
    errors: Array
    shortfall: str | None

    @property
    def mean(self) -> Array:
        return self.errors.mean(axis=1)

    @property
    def standard_error(self) -> Array:
        """Of `mean`, over the folds. It is zero with a single fold."""
        folds = self.errors.shape[1]
        with np.errstate(invalid="ignore"):
            return self.errors.std(axis=1, ddof=min(folds - 1, 1)) / np.sqrt(folds)

    def choice(self, *, one_standard_error: bool = False) -> int:
        """The index of the least error, or of the largest alpha within a standard error of it."""
        best = int(self.mean.argmin())
        if not one_standard_error:
            return best
        return int(np.argmax(self.mean <= self.mean[best] + self.standard_error[best]))


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """The path on all the samples, its validation curve, and the index chosen on both."""

    path: Path
    curve: Curve
    chosen: int

    @property
    def fit(self) -> Fit:
        return self.path.fits[self.chosen]

    @property
    def shortfall(self) -> str | None:
        return self.path.shortfall or self.curve.shortfall


def summary(short: list[tuple[float, str]], fits: int, where: str) -> str | None:
    """One warning for so many fits, from the alpha and the warning of each that fell short."""
    if not short:
        return None
    alpha, text = short[0]
    count = f"{len(short)} of {fits} fits {where}"
    return f"{count} fell short, the first at alpha={alpha:.6g}. {text}"
