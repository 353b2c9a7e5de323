"""The simplex within a box: shares with a floor and a cap."""

import bisect

from fista.core.arrays import Array, device, inner, namespace, scalar, total
from fista.core.checks import beside
from fista.penalties.box import Box
from fista.penalties.constraint import Constraint, rounding
from fista.penalties.simplex import Simplex

# A pass leaves an error of about ε times its input's size.
_PASSES = 4


class CappedSimplex(Constraint):
    def __init__(self, simplex: Simplex, box: Box) -> None:
        self.terms = simplex, box

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.terms))

    def _limits(self, x: Array) -> tuple[Array, Array, Array]:
        """The total, and the least and the most of each entry."""
        simplex, box = self.terms
        zeros = namespace(x).zeros(x.shape, dtype=x.dtype, device=device(x))
        budget = beside("total", simplex._total, x)
        lower, upper = box._project(zeros), box._project(zeros + budget)
        slack = rounding(x) * budget
        if (
            namespace(x).any(lower < 0)
            or not total(lower) - slack <= budget <= total(upper) + slack
        ):
            raise ValueError(f"No point of this shape lies in {self}. Widen the bounds.")
        return budget, lower, upper

    def _contains(self, x: Array) -> bool:
        self._limits(x)
        return all(term._contains(x) for term in self.terms)

    def _project(self, x: Array) -> Array:
        limits = self._limits(x)
        for _ in range(_PASSES):
            x = _onto_capped(x, *limits)
            if self.terms[0]._contains(x):
                break
        return x

    def conjugate(self, v: Array) -> tuple[float, float]:
        """The largest entries fill up first, down to a level."""
        xp, (budget, lower, upper) = namespace(v), self._limits(v)
        flat = xp.reshape(v, (-1,))
        order = xp.argsort(-flat)
        filled = xp.cumulative_sum(xp.take(xp.reshape(upper - lower, (-1,)), order))
        count = int(xp.count_nonzero(filled[:-1] < budget - total(lower)))
        level = scalar(flat[int(order[count])])
        value = level * scalar(budget) + inner(v - level, xp.where(v > level, upper, lower))
        return 1.0, value


def _onto_capped(v: Array, budget: Array, lower: Array, upper: Array) -> Array:
    """The sum of v − τ, clipped, falls as τ rises, and is linear between the kinks."""
    xp = namespace(v)

    def clipped(u: Array) -> Array:
        return xp.where(u < lower, lower, xp.where(u > upper, upper, u))

    def is_within(k: int) -> bool:
        return bool(total(clipped(v - kinks[k])) <= budget)

    kinks = xp.sort(xp.reshape(xp.stack([v - upper, v - lower]), (-1,)))
    last = kinks.shape[0] - 1
    after = bisect.bisect(range(last), False, 1, key=is_within)
    above = clipped(v - kinks[after - 1]) if after > 1 else upper
    below = clipped(v - kinks[after]) if after < last else lower
    fall = xp.sum(above - below)
    return clipped(below + (above - below) * ((budget - xp.sum(below)) / fall if fall else 0))
