"""The description of a model."""

from dataclasses import dataclass
from typing import Any

from fista.core.checks import as_number

LOSSES = ("squared", "logistic", "multinomial", "huber", "poisson")
PENALTIES = ("l1", "elastic-net", "group", "slope")


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """Mean loss of Xw + b, plus alpha·penalty(v·s·w), with weights v and deviations s.

    The losses are ½(y − u)², the log-loss of two classes or of several, Huber's, and half the
    Poisson deviance of exp(u). With a matrix y or "multinomial", w has a column for each output.
    """

    loss: str = "squared"
    penalty: str = "l1"
    #: "huber": where the loss turns linear, in the units of y.
    delta: float = 1.345
    #: The share of ‖w‖₁: by default 0.5 in "elastic-net", and 0 in "group".
    l1_ratio: float | None = None
    #: "group": one label for each feature. By default each feature is a group, across the outputs.
    groups: Any = None
    #: "group": None for 1, "sqrt" for √size, or one for each group in the order of sorted labels.
    group_weights: Any = None
    #: "slope": the false discovery rate of Benjamini and Hochberg's sequence.
    q: float = 0.1
    #: "slope": a sequence of one's own, which never rises.
    sequence: Any = None
    intercept: bool = True
    #: Whether s is each column's deviation (divisor n), or 1. A constant column then gets w = 0.
    standardize: bool = False
    positive: bool = False
    #: One for each feature. 0 frees it and infinity leaves it out. In "elastic-net" it multiplies
    #: both terms once, as glmnet's penalty factor does.
    weights: Any = None
    tol: float | None = None
    max_iter: int | None = None

    def __post_init__(self) -> None:
        for name, known in (("loss", LOSSES), ("penalty", PENALTIES)):
            if getattr(self, name) not in known:
                raise ValueError(f"{name} is {getattr(self, name)!r}. Choose {', '.join(known)}.")
        if self.l1_ratio is not None and not 0 <= as_number("l1_ratio", self.l1_ratio) <= 1:
            raise ValueError(f"l1_ratio is {self.l1_ratio}. Choose it from 0 to 1.")
        if not 0 < as_number("q", self.q) < 1:
            raise ValueError(f"q is {self.q}. Choose it above 0 and below 1.")

    @property
    def classifies(self) -> bool:
        return self.loss in ("logistic", "multinomial")
