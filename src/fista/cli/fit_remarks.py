"""What to tell the user of a fit that fell short or selected nothing."""

from collections.abc import Iterator

from fista import regression
from fista.cli.fit_alpha import Outcome
from fista.cli.fit_request import Request
from fista.files.schema import Design
from fista.regression import Model


def remarks_on(model: Model, data: Design, request: Request, outcome: Outcome) -> Iterator[str]:
    """The library's own texts name Python arguments; these name flags."""
    fit = outcome.fit
    if not fit.converged:
        yield (
            f"Warning: Not converged after {fit.n_iter:,} iterations: the gap is "
            f"{fit.gap:.1e} at an objective of {fit.objective:.6g}. Raise --max-iter or --tol."
        )
    elif fit.status == "rounding_floor":
        yield f"Stopped at a gap of {fit.gap:.1e}: rounding allows no better on these data."
    if any(part and part.shortfall for part in (outcome.path, outcome.curve)):
        doubt = "choice of alpha" if outcome.curve else "picture"
        yield (
            f"Warning: Fits at other alphas or in the folds fell short of the tolerance, so the "
            f"{doubt} may be off. Raise --max-iter or --tol."
        )
    if not fit.coefficients.any() and not request.is_ridge:
        largest = regression.alpha_max(model, data)
        if largest > 0:
            yield f"No feature is selected. Some are for --alpha below {largest:.6g}."
        else:
            is_constant = (data.y == data.y[0]).all()
            cause = "The target is constant" if is_constant else "No feature improves the fit"
            yield f"{cause}, so every alpha, down to 0, gives this fit with no feature."
