"""Which sums of penalties have an exact prox, and the fastest penalty that stands for each.

The terms that act on each entry alone merge: ℓ1 norms, squared ℓ2 norms and boxes. One other
term may join them, and an ℓ2 norm or ball may follow whatever is positively homogeneous.
"""

import copy
import math
from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from fista.core.arrays import is_numpy, namespace
from fista.penalties.base import BuiltInPenalty, Weights
from fista.penalties.box import Box
from fista.penalties.capped_simplex import CappedSimplex
from fista.penalties.exact_sum import BoxedL1, Chain, Ridged
from fista.penalties.foreign import as_penalty
from fista.penalties.group_l2 import GroupL2
from fista.penalties.l1 import L1
from fista.penalties.l1_ball import L1Ball
from fista.penalties.l1_plus_l2 import L1PlusL2
from fista.penalties.l2_ball import L2Ball
from fista.penalties.l2_norm import L2Norm
from fista.penalties.linf import LInf
from fista.penalties.linf_ball import LInfBall
from fista.penalties.non_negative import NonNegative
from fista.penalties.nuclear import Nuclear
from fista.penalties.orthogonal_l1 import OrthogonalL1
from fista.penalties.positive_semidefinite import PositiveSemidefinite
from fista.penalties.simplex import Simplex
from fista.penalties.sorted_l1 import SortedL1
from fista.penalties.squared_l2 import SquaredL2
from fista.penalties.tv.total_variation import TotalVariation
from fista.penalties.wavelets.wavelet_l1 import WaveletL1

_RADIAL = (L2Norm, L2Ball)
# These see magnitudes only, so their proxes keep every zero and every sign.
_ABSOLUTE = (*_RADIAL, GroupL2, SortedL1, LInf, L1Ball, LInfBall)
_HOMOGENEOUS = (
    *(GroupL2, SortedL1, LInf, L2Norm, Nuclear, WaveletL1, OrthogonalL1),
    *(TotalVariation, PositiveSemidefinite),
)


def add(left: Any, right: Any) -> BuiltInPenalty:
    if not hasattr(right, "prox"):
        return NotImplemented
    exact = _exact_sum([*_terms(left), *_terms(as_penalty(right))])
    if exact is None:
        with np.printoptions(threshold=20):  # Long arrays would bury the message.
            terms = f"{left!r} + {right!r}"
        raise TypeError(
            f"{terms} has no exact prox, so it is refused. Put the terms on separate blocks with"
            " Blockwise, or smooth one and move it into the loss, as its MoreauEnvelope."
        )
    return exact


def _terms(penalty: Any) -> Iterator[Any]:
    """The plainest penalties that add up to this one."""
    if hasattr(penalty, "terms"):
        for term in penalty.terms:
            yield from _terms(term)
    elif isinstance(penalty, L1):
        yield L1(_values(penalty._weights))
        yield from [SquaredL2(_values(penalty._ridge))] if isinstance(penalty, L1PlusL2) else ()
        yield from [NonNegative()] if penalty._positive else ()
    elif isinstance(penalty, GroupL2) and penalty._l1:
        yield from (_changed(penalty, _l1=0.0), L1(penalty._l1))
    elif isinstance(penalty, TotalVariation) and penalty.bounds:
        yield from (_changed(penalty, bounds=None), Box(*penalty.bounds))
    else:
        yield penalty


def _exact_sum(terms: list[Any]) -> Any:
    l1 = _total([term._weights for term in terms if type(term) is L1])
    l2 = _total([term._ridge for term in terms if type(term) is SquaredL2])
    boxes = [term for term in terms if isinstance(term, Box)]
    box = reduce(_intersection, boxes) if boxes else None
    others = [term for term in terms if not isinstance(term, L1 | Box)]
    if not others:
        return _entrywise(l1, l2, box)
    others.sort(key=lambda term: (isinstance(term, _RADIAL), isinstance(term, L2Ball)))
    exact = _joined(others[0], l1, box)
    if exact is not None and len(others) > 1:
        is_conic = isinstance(others[0], _HOMOGENEOUS) and (box is None or _is_orthant(box))
        fits = is_conic and len(others) == 2 and isinstance(others[1], _RADIAL)
        exact = Chain(exact, others[1]) if fits else None
    if exact is None or l2 is None:
        return exact
    return None if getattr(l2, "ndim", 0) else Ridged(exact, SquaredL2(l2))


def _entrywise(l1: Any, l2: Any, box: Box | None) -> BuiltInPenalty:
    if l1 is None and l2 is None:
        return box or L1(0.0)
    positive = box is not None and _is_orthant(box)
    net = L1(l1, positive=positive) if l2 is None else None
    net = net or L1PlusL2(0.0 if l1 is None else l1, l2, positive=positive)
    if box is None or positive:
        return net
    low, high = box._lower.values, box._upper.values
    if net._weights.has_infinity and np.any(
        np.isinf(net._weights.values) & ((low > 0) | (high < 0))
    ):
        raise ValueError("An infinite weight pins an entry to 0, outside the box. Widen the box.")
    return BoxedL1(net, box)


def _joined(term: Any, l1: Any, box: Box | None) -> Any:
    """One term, with ℓ1 and a box."""
    if l1 is None and box is None:
        return term
    if isinstance(term, TotalVariation):
        return _joined_to_variation(term, l1, box)
    if isinstance(term, Simplex) and box is not None and l1 is None:
        return term if _is_orthant(box) else CappedSimplex(term, box)
    if not isinstance(term, _ABSOLUTE) or not (box is None or _is_orthant(box)):
        return None
    if isinstance(l1, float) and l1 < math.inf:
        if isinstance(term, GroupL2):
            term, l1 = _changed(term, _l1=l1), None
        elif isinstance(term, SortedL1):
            term, l1 = SortedL1(term._given + l1), None
    return term if l1 is None and box is None else Chain(_entrywise(l1, None, box), term)


def _joined_to_variation(term: TotalVariation, l1: Any, box: Box | None) -> Any:
    """A map that is the same at every pixel, and never falls, keeps the sign of each difference."""
    if box is not None and (box._lower.values.ndim or box._upper.values.ndim):
        return None
    if l1 is None and box is not None:
        bounds = float(box._lower.values), float(box._upper.values)
        return _changed(term, bounds=None if bounds == (-math.inf, math.inf) else bounds)
    is_exact = isinstance(l1, float) and not term.isotropic
    return Chain(term, _entrywise(l1, None, box)) if is_exact else None


def _values(weights: Weights) -> Any:
    values = weights.scaled(1.0)
    return float(values) if is_numpy(values) and not values.ndim else values


def _total(weights: list[Weights]) -> Any:
    """None stands for nothing."""
    values = [v for v in map(_values, weights) if not (isinstance(v, float) and v == 0)]
    if len(shapes := {tuple(v.shape) for v in values if getattr(v, "ndim", 0)}) > 1:
        raise ValueError(f"The terms' weights have the shapes {sorted(shapes)}. Make them agree.")
    return sum(values) if values else None


def _is_orthant(box: Box) -> bool:
    lower, upper = box._lower, box._upper
    is_plain = all(is_numpy(side.array) and not side.values.ndim for side in (lower, upper))
    return bool(is_plain and lower.values == 0 and upper.values == math.inf)


def _intersection(first: Box, second: Box) -> Box:
    sides = [first._lower, second._lower, first._upper, second._upper]
    arrays = [side.array for side in sides]
    foreign = next((array for array in arrays if not is_numpy(array)), None)
    if foreign is not None:
        arrays = [side.like(foreign * 1.0) for side in sides]
    xp = namespace(arrays[0])
    return Box(xp.maximum(*arrays[:2]), xp.minimum(*arrays[2:]))


def _changed(penalty: Any, **attributes: Any) -> Any:
    changed = copy.copy(penalty)
    vars(changed).update(attributes)
    return changed
