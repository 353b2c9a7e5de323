"""From the flags of `fista fit` and a file's data to a model and its target."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fista.cli.terminal import tell
from fista.files.groups import group_labels, read_groups
from fista.files.limits import Limits
from fista.files.options import listing
from fista.files.schema import Design
from fista.regression import Model

_MEDIAN_ABSOLUTE_NORMAL = 0.6745


@dataclass(frozen=True, kw_only=True)
class Request:
    """The flags that shape the fit. Those that contradict each other are refused at once."""

    loss: str
    penalty: str
    delta: float | None
    l1_ratio: float | None
    fdr: float | None
    positive: bool
    groups: tuple[str, ...]
    groups_file: Path | None
    standardize: bool
    intercept: bool
    tol: float | None
    max_iter: int | None
    alpha: float | None
    alpha_ratio: float | None
    folds: int | None
    one_se: bool
    seed: int | None

    def __post_init__(self) -> None:
        ways = {"--alpha": self.alpha, "--alpha-ratio": self.alpha_ratio, "--cv": self.folds}
        if len(given := [flag for flag, value in ways.items() if value is not None]) > 1:
            raise ValueError(f"{' and '.join(given)} each set the penalty. Give one of them.")
        if (self.one_se or self.seed is not None) and not self.validates:
            raise ValueError(
                f"{'--one-se' if self.one_se else '--seed'} applies to cross-validation, "
                f"and {given[0]} leaves nothing to choose. Give one of them."
            )
        if self.delta is not None and self.loss != "huber":
            raise ValueError("--delta needs --loss huber. Add that, or leave --delta out.")
        for flag, is_given, penalties in (
            ("--l1-ratio", self.l1_ratio is not None, ("elastic-net", "group")),
            ("--fdr", self.fdr is not None, ("slope",)),
            ("--groups", bool(self.groups), ("group",)),
            ("--groups-file", bool(self.groups_file), ("group",)),
        ):
            if is_given and self.penalty not in penalties:
                raise ValueError(
                    f"{flag} needs --penalty {' or '.join(penalties)}, not {self.penalty}. "
                    f"Change the penalty, or leave {flag} out."
                )
        if self.is_ridge and self.alpha is None:
            raise ValueError(
                "--l1-ratio 0 is ridge regression, whose path has no first alpha. "
                "Give --alpha, or a small ratio such as 0.01."
            )

    @property
    def validates(self) -> bool:
        return self.alpha is None and self.alpha_ratio is None

    @property
    def is_ridge(self) -> bool:
        return self.penalty == "elastic-net" and self.l1_ratio == 0

    def model(self, data: Design) -> Model:
        model = Model(
            loss=self.loss,
            penalty=self.penalty,
            l1_ratio=self.l1_ratio,
            q=self.fdr or Model.q,
            positive=self.positive,
            standardize=self.standardize,
            intercept=self.intercept,
            tol=self.tol,
            max_iter=self.max_iter,
        )
        if self.loss == "huber":
            model = replace(model, delta=self.delta or _default_delta(data.y))
        if self.penalty == "group":
            listed = read_groups(self.groups_file, tell) if self.groups_file else []
            labels = group_labels(data.schema.columns, [*self.groups, *listed])
            sizes = np.bincount(labels)
            tell(f"Groups: {sizes.size:,}, of {sizes.min():,} to {sizes.max():,} features each.")
            model = replace(model, groups=labels, group_weights="sqrt")
        return model


def with_target_for(model: Model, data: Design, limits: Limits) -> Design:
    """For a classifier, `y` holds labels and `classes` names them; otherwise `y` holds numbers."""
    name, classes = repr(data.target), data.classes
    if not model.classifies:
        if classes and len(classes) != 2:
            raise ValueError(
                f"The target {name} holds text ({listing(classes, 3)}), and the {model.loss} loss "
                "needs numbers. Use --loss multinomial, or choose another with --target."
            )
        if classes:
            tell(
                f"The target {name} is text: {classes[0]!r} is 0 and {classes[1]!r} is 1. "
                "To predict the class, use --loss logistic."
            )
        if model.loss == "poisson" and data.y.min() < 0:
            raise ValueError(
                f"The target {name} holds {data.y.min():g}, and the poisson loss needs counts. "
                "Choose another --loss or --target."
            )
        return replace(data, classes=())
    if classes:
        data = replace(data, y=np.array(classes)[data.y.astype(np.intp)])
    else:
        classes = tuple(
            repr(value + 0.0).removesuffix(".0") for value in np.unique(data.y).tolist()
        )
    found = f"The target {name} has {len(classes):,} distinct values ({listing(classes, 3)})"
    if len(classes) < 2:
        raise ValueError(f"The target {name} is always {classes[0]!r}. Add rows of another class.")
    if len(classes) > max(len(data.y) / 2, 2):
        raise ValueError(f"{found}, too many for classes. Choose another --loss or --target.")
    if len(classes) > 2 and model.loss == "logistic":
        raise ValueError(f"{found}, and the logistic loss takes two. Use --loss multinomial.")
    limits.require("categories", len(classes), f"The target {name} has {{}} classes")
    return replace(data, classes=classes)


def _default_delta(y: NDArray[np.float64]) -> float:
    """Huber's constant, in units of a deviation of y that outliers do not sway."""
    distances = np.abs(y - np.median(y))
    spread = np.median(distances) or distances.mean() or 1.0
    delta = float(Model.delta * spread / _MEDIAN_ABSOLUTE_NORMAL)
    tell(f"Using --delta {delta:.6g}, from the target's spread. A smaller one is more robust.")
    return delta
