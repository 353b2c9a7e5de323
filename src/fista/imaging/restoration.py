"""The result of restoring a picture."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, get_args

from fista.core.arrays import Array
from fista.core.solution import Solution, Status


@dataclass(frozen=True, kw_only=True, eq=False)
class Restoration(Solution):
    """A solution whose `x` has the image's shape and units."""

    #: The weight of total variation, as given or as chosen.
    weight: float

    @classmethod
    def of_channels(cls, x: Array, weight: float, parts: Sequence[Solution]) -> Self:
        """The channels' objectives, gaps and steps add up, and the worst status stands."""
        gaps = [part.gap for part in parts if part.gap is not None]
        return cls(
            x=x,
            weight=weight,
            objective=sum(part.objective for part in parts),
            gap=sum(gaps) if len(gaps) == len(parts) else None,
            status=max((part.status for part in parts), key=get_args(Status).index),
            n_iter=sum(part.n_iter for part in parts),
            method=max(parts, key=lambda part: part.n_iter).method,
        )
