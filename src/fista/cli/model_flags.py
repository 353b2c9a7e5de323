"""Flags that describe a sparse model, and how to choose its alpha."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from fista.cli import flags


class LossName(StrEnum):
    squared = "squared"
    logistic = "logistic"
    multinomial = "multinomial"
    huber = "huber"
    poisson = "poisson"


class PenaltyName(StrEnum):
    l1 = "l1"
    elastic_net = "elastic-net"
    group = "group"
    slope = "slope"


_share = flags.must_be("from 0 to 1", lambda value: 0 <= value <= 1)
_rate = flags.must_be("above 0 and below 1", lambda value: 0 < value < 1)
_positive = flags.must_be("a finite number above 0", lambda value: 0 < value < math.inf)

Loss = Annotated[LossName, typer.Option(help="logistic and multinomial predict classes.")]
Penalty = Annotated[
    PenaltyName | None, typer.Option(help="[default: l1, or group if groups are given]")
]
L1Ratio = Annotated[
    float | None,
    typer.Option(
        metavar="R",
        callback=_share,
        help="The l1 norm's share of the penalty.  [default: 0.5 in elastic-net, 0 in group]",
    ),
]
Delta = Annotated[
    float | None,
    typer.Option(
        metavar="D",
        callback=_positive,
        help="The residual at which huber turns linear.  [default: from the target's spread]",
    ),
]
Fdr = Annotated[
    float | None,
    typer.Option(
        metavar="Q", callback=_rate, help="The rate that shapes slope's weights.  [default: 0.1]"
    ),
]
Positive = Annotated[bool, typer.Option("--positive", help="Keep the coefficients at 0 or above.")]
Groups = Annotated[
    list[str] | None,
    typer.Option(
        metavar="A,B", help="Columns that enter together; * matches any text. Repeatable."
    ),
]
GroupsFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A file with one such group on each line.")
]
Alpha = Annotated[
    float | None,
    typer.Option(metavar="A", callback=flags.nonnegative, help="The penalty: glmnet's lambda."),
]
AlphaRatio = Annotated[
    float | None,
    typer.Option(
        metavar="R",
        callback=flags.nonnegative,
        help="The penalty, as a fraction of the least that selects nothing.",
    ),
]
Folds = Annotated[
    int | None,
    typer.Option(
        "--cv", metavar="K", min=2, help="Choose alpha by K-fold cross-validation.  [default: 5]"
    ),
]
OneSe = Annotated[
    bool,
    typer.Option("--one-se", help="Take the largest alpha within a standard error of the best."),
]
Seed = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="Changes the folds.  [default: 0]")
]
