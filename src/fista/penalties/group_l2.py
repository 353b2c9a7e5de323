"""The ℓ1,2 norm, which makes whole groups zero."""

import math
import numbers
from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array, Shape, device, is_numpy, namespace, real_dtype, size
from fista.core.checks import require_count
from fista.core.face import Face, blank_face
from fista.core.jit import jitable
from fista.core.partition import Groups
from fista.penalties.base import BuiltInPenalty, Weights, as_point, shrinkage


@jitable
class CompiledGroupL2(NamedTuple):
    """Group g holds the entries `members[bounds[g]:bounds[g + 1]]`."""

    weights: Array
    bounds: Array
    members: Array

    def prox_into(self, v: Array, steps: Array, out: Array) -> None:
        weights, bounds, members = self
        for group in range(weights.size):
            length = _length(self, v, group)
            threshold = steps[members[bounds[group]]] * weights[group]
            factor = 1 - threshold / length if length > threshold else 0.0
            for p in range(bounds[group], bounds[group + 1]):
                out[members[p]] = factor * v[members[p]]

    def value(self, x: Array) -> float:
        value = 0.0
        for group in range(self.weights.size):
            length = _length(self, x, group)
            value += self.weights[group] * length if length > 0 else 0.0
        return value

    def face(self, x: Array) -> Face:
        """The walls' `lower` field, which they do not use, keeps where each group starts."""
        weights, bounds, members = self
        count = 0
        for group in range(weights.size):
            if weights[group] == 0 or _length(self, x, group) > 0:
                count += bounds[group + 1] - bounds[group]
        face, c = blank_face(count, count, count), 0
        for group in range(weights.size):
            length, first = _length(self, x, group), c
            if weights[group] > 0 and length == 0:
                continue
            for p in range(bounds[group], bounds[group + 1]):
                face.entries[c], face.position[c] = members[p], x[members[p]]
                face.slope[c] = weights[group] * x[members[p]] / length if length > 0 else 0.0
                face.walls.upper[c], face.walls.lower[c] = c, first
                c += 1
            if c == first + 1 and weights[group] > 0:  # A group of one is an ℓ1 entry.
                face.walls.side[first] = math.copysign(1.0, face.position[first])
        return face

    def add_curvature(self, face: Face, hessian: Array) -> None:
        position, slope, firsts = face.position, face.slope, face.walls.lower
        first = 0
        while first < position.size:
            end, squared, value = first, 0.0, 0.0
            while end < position.size and firsts[end] == first:
                squared += position[end] ** 2
                value += position[end] * slope[end]
                end += 1
            if squared > 0:
                for a in range(first, end):
                    hessian[a, a] += value / squared
                    for b in range(first, end):
                        hessian[a, b] -= slope[a] * position[b] / squared
            first = end


@jitable
def _length(penalty: CompiledGroupL2, x: Array, group: int) -> float:
    squared = 0.0
    for p in range(penalty.bounds[group], penalty.bounds[group + 1]):
        squared += x[penalty.members[p]] ** 2
    return math.sqrt(squared)


class GroupL2(BuiltInPenalty):
    """Σ weight_g·‖x_g‖₂ over groups g that do not overlap.

    `groups` is a block size, which cuts the flattened unknown into equal runs, or one label for
    each entry. `weight` is one number, or one for each group in the order of the sorted labels.

    >>> GroupL2(2.5, groups=2).prox([3.0, 4.0, 1.0, 1.0], step=1.0)
    array([1.5, 2. , 0. , 0. ])
    """

    def __init__(self, weight: Any, groups: Any) -> None:
        self._weights = Weights(weight)
        self._block_size, self._groups = 0, None
        if isinstance(groups, numbers.Number):
            self._block_size = require_count("groups", groups)
        else:
            self._groups = Groups(_numbered(groups))
            self._require_size(self._groups.labels.size)

    def __repr__(self) -> str:
        groups = self._block_size if self._groups is None else self._groups.labels
        return f"GroupL2({self._weights}, {groups!r})"

    def _require_size(self, entries: int) -> None:
        if self._groups is None:
            count, left = divmod(entries, self._block_size)
            if left:
                raise ValueError(
                    f"groups is {self._block_size}, which does not divide the {entries} unknowns."
                    " Pass one label per entry instead."
                )
        else:
            count = self._groups.count
            if self._groups.labels.size != entries:
                raise ValueError(
                    f"groups has {self._groups.labels.size} labels but there are {entries}"
                    " unknowns. Give one label per entry."
                )
        if self._weights.shape not in ((), (count,)):
            raise ValueError(
                f"weight has shape {self._weights.shape} but there are {count} groups."
                " Give one weight, or one per group."
            )

    def _lengths(self, x: Array) -> Array:
        self._require_size(size(x))
        xp = namespace(x)
        squares = xp.reshape(xp.abs(x), (-1,))
        if is_numpy(x):
            squares = squares.astype(np.float64, copy=False)  # Single precision would overflow.
        squares = squares * squares
        if self._groups is None:
            sums = xp.reshape(squares, (-1, self._block_size))
            sums = np.einsum("gj->g", sums) if is_numpy(x) else xp.sum(sums, axis=1)
        elif is_numpy(x):
            sums = self._groups.sums(squares)
        else:
            sums = _portable_sums(self._groups, squares)
        return xp.astype(xp.sqrt(sums), real_dtype(x), copy=False)

    def _value(self, x: Array) -> float:
        return self._weights.weighted_sum(self._lengths(x))

    def _prox(self, x: Array, step: float) -> Array:
        xp = namespace(x)
        factors = shrinkage(self._lengths(x), self._weights.times(step, x))
        if self._groups is None:
            return xp.reshape(xp.reshape(x, (-1, self._block_size)) * factors[:, None], x.shape)
        labels = xp.asarray(self._groups.labels, device=device(x))
        return x * xp.reshape(xp.take(factors, labels), x.shape)

    def dual_norm(self, v: Any) -> float:
        """The largest ‖v_g‖₂/weight_g."""
        return self._weights.largest_ratio(self._lengths(as_point(v)))

    def free_entries(self, shape: Shape) -> Array:
        if not self._weights.has_zero:
            return np.arange(0)
        groups = self.partition(math.prod(shape))
        return groups.members(np.flatnonzero(self._weights.each((groups.count,)) == 0))

    def face(self, x: Array) -> Face:
        return self.compiled(x.size).face(x.reshape(-1))

    def partition(self, size: int) -> Groups:
        return self._groups or Groups(np.arange(size) // self._block_size)

    def pressures(self, gradient: Array) -> Array:
        return self._weights.ratios(self._lengths(gradient))

    def restrict(self, blocks: Array) -> "GroupL2":
        weights = self._weights.values[blocks] if self._weights.shape else self._weights.values
        if self._groups is None:
            return GroupL2(weights, self._block_size)
        return GroupL2(weights, np.repeat(np.arange(blocks.size), self._groups.sizes[blocks]))

    def compiled(self, size: int) -> CompiledGroupL2:
        groups = self.partition(size)
        bounds = np.append(groups.starts, size)
        return CompiledGroupL2(self._weights.each((groups.count,)), bounds, groups.order)


def _numbered(groups: Any) -> Array:
    """The labels as 0, 1, 2, … in their sorted order."""
    try:
        labels = np.asarray(groups)
        names, numbered = np.unique(labels, return_inverse=True)
    except (ValueError, TypeError) as error:
        raise ValueError("groups must be a block size, or one label per entry.") from error
    if labels.ndim == 0:
        raise TypeError(f"groups must be a block size or one label per entry, not {groups!r}.")
    if labels.size == 0 or (names != names).any():
        raise ValueError("groups is empty or contains NaN. Give every entry a label.")
    return numbered.reshape(-1)


def _portable_sums(groups: Groups, values: Array) -> Array:
    """The Array API has no segmented sum, so groups of one size are summed together."""
    xp, place = namespace(values), device(values)
    sums = []
    for width in np.unique(groups.sizes):
        members = xp.asarray(groups.members(np.flatnonzero(groups.sizes == width)), device=place)
        sums.append(xp.sum(xp.reshape(xp.take(values, members), (-1, int(width))), axis=1))
    ranks = np.argsort(np.argsort(groups.sizes, kind="stable"))
    return xp.take(xp.concat(sums), xp.asarray(ranks, device=place))
