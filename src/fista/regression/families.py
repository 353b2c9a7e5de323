"""For each loss by name: the loss itself, its error on new samples, and its predictions."""

from typing import Any

import numpy as np
from scipy import special

from fista.core.arrays import Array
from fista.losses.huber import Huber
from fista.losses.least_squares import LeastSquares
from fista.losses.logistic import Logistic
from fista.losses.multinomial import Multinomial
from fista.losses.poisson import Poisson
from fista.regression.model import Model

ERROR_NAMES = {
    "squared": "mean squared error",
    "logistic": "mean log-loss",
    "multinomial": "mean log-loss",
    "huber": "mean Huber loss",
    "poisson": "mean deviance",
}


def encode(model: Model, y: Array) -> tuple[Array | None, Array]:
    """The sorted classes, if the model has any, and y with each label as its class's number."""
    if not model.classifies:
        return None, y
    classes, numbers = np.unique(y, return_inverse=True)
    if classes.size < 2:
        raise ValueError(f"The target has one class only, {classes[0]}. Give at least two.")
    if classes.size > 2 and model.loss == "logistic":
        raise ValueError(
            f"The target has {classes.size} classes. Only binary classification is supported."
            " For more classes, choose the multinomial loss."
        )
    return classes, numbers


def make_loss(model: Model, X: Any, y: Array, sample_weight: Array | None) -> Any:
    """The summed loss, for an encoded y."""
    shared: dict[str, Any] = {"sample_weight": sample_weight, "intercept": model.intercept}
    if model.loss == "huber":
        return Huber(X, y, model.delta, **shared)
    if model.loss == "logistic":
        return Logistic(X, 2 * y - 1, **shared)
    kinds: Any = {"squared": LeastSquares, "multinomial": Multinomial, "poisson": Poisson}
    return kinds[model.loss](X, y, **shared)


def sample_errors(model: Model, scores: Array, y: Array) -> Array:
    """The errors of `ERROR_NAMES`, for an encoded y and scores Xw + b of several models at once."""
    if model.loss == "multinomial":
        return -special.log_softmax(scores, axis=-1)[:, np.arange(y.size), y]
    if model.loss == "logistic":
        return -special.log_expit((2 * y - 1) * scores)
    if model.loss == "poisson":
        errors = 2 * special.kl_div(y, expected("poisson", scores))
        errors[np.isnan(errors)] = np.inf  # The mean overflowed.
    elif model.loss == "huber":
        errors = special.huber(model.delta, scores - y)
    else:
        errors = np.square(scores - y)
    return errors if y.ndim == 1 else errors.mean(axis=-1)


def expected(loss: str, scores: Array) -> Array:
    """From scores Xw + b: the mean of y, or a column of probabilities for each class."""
    if loss == "logistic":
        return special.expit(np.stack([-scores, scores], axis=-1))
    if loss == "multinomial":
        return special.softmax(scores, axis=-1)
    with np.errstate(over="ignore"):
        return np.exp(scores) if loss == "poisson" else scores
