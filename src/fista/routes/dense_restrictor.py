"""Working sets of a dense matrix. Only the new columns are fetched and multiplied."""

import math
from functools import partial

import numpy as np

from fista.core.arrays import Array
from fista.core.blas import product
from fista.core.jit import kernel
from fista.core.threads import in_slabs
from fista.operators.matrix import Design
from fista.routes import costs
from fista.routes.hessians import GramHessian, dense_hessian
from fista.routes.restriction import GRAM_CAP, Prices, Restriction, gram_prices

_SPARE = 2
_LINE = 8


class DenseRestrictor:
    def __init__(self, design: Design) -> None:
        self._design, self._entries = design, design.matrix.entries
        rows, self._width = self._entries.shape
        self._columns = np.empty((0, rows), self._entries.dtype)
        self._gram: Array | None = np.empty((0, 0))
        self.pass_cost = costs.STREAM * self._entries.size
        affordable = math.sqrt((costs.ROUND + 2 * self.pass_cost) / (costs.FLOP * rows))
        self.opening = int(min(affordable, max(rows / 2, 8)))

    def prefers_everything(self, size: int) -> bool:
        """Past half the columns, two working sets at once would outgrow one copy of A."""
        return 2 * size > self._width

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        rows, size = self._entries.shape[0], columns.size
        wants_gram = _wants_gram(size, rows)
        if size == self._width:
            self._columns, self._gram, kept = self._columns[:0].copy(), None, kept[:0]
            if wants_gram:
                images, gradients = (
                    partial(self._images, columns),
                    partial(self._gradients, columns),
                )
                restriction = _with_gram(self._design.gram(columns), size)
                return restriction._replace(images=images, gradients=gradients)
        block = self._fetch(columns, kept)
        design = self._design
        is_plain = design.weights is None and not design.centred
        forward = (
            (lambda x: product(block.T, x.astype(block.dtype, copy=False))) if is_plain else None
        )
        if wants_gram:
            restriction = _with_gram(self._extend_gram(block, kept), size)
        else:
            restriction, self._gram = restriction_of(block), None
        images, gradients = partial(product, right=block), partial(product, right=block.T)
        return Restriction(*restriction[:3], forward, images, gradients)

    def _images(self, columns: Array, rows: Array) -> Array:
        whole = np.empty_like(rows)
        whole[:, columns] = rows
        images, roots = product(whole, self._entries.T), self._design.roots
        return images if roots is None else np.multiply(images, roots, out=images)

    def _gradients(self, columns: Array, residuals: Array) -> Array:
        roots = self._design.roots
        return product(residuals if roots is None else residuals * roots, self._entries)[:, columns]

    def _capacity(self, size: int, limit: int) -> int:
        return max(min(_SPARE * size, limit), size)

    def _fetch(self, columns: Array, kept: Array) -> Array:
        """The design's columns, one in each row."""
        entries, design, old = self._entries, self._design, self._columns
        if columns.size > old.shape[0]:
            capacity = self._capacity(columns.size, self._width // 2)
            self._columns = np.empty((capacity, old.shape[1]), old.dtype)
        move_rows(old, kept, self._columns)
        block, new = self._columns[: columns.size], columns[kept.size :]
        fresh = block[kept.size :]
        if entries.flags.f_contiguous:
            entries.T.take(new, axis=0, out=fresh, mode="clip")
        else:
            # BLAS's threads still spin after the last pass, so only a long copy gains from ours.
            in_slabs(partial(gather_columns, entries, new, fresh), len(entries), fresh.size // 4)
        if design.means is not None:
            fresh -= design.means[new, None]
        if design.roots is not None:
            fresh *= design.roots
        return block

    def _extend_gram(self, block: Array, kept: Array) -> Array:
        gram, size = self._gram, block.shape[0]
        if gram is None:
            gram, kept = np.empty((0, 0)), kept[:0]
        old, start = gram, kept.size
        if size > gram.shape[0]:
            capacity = self._capacity(size, GRAM_CAP)
            # An odd count of cache lines keeps the rows from evicting each other.
            gram = np.empty((capacity, (capacity // _LINE + 1 | 1) * _LINE))
        if start:
            keep_products(old, kept, gram)
        fresh = block[start:]
        gram[start:size, start:size] = product(fresh, fresh.T)
        if start:
            gram[start:size, :start] = product(fresh, block[:start].T)
            mirror(gram, start, size)
        self._gram = gram
        return gram


def restriction_of(block: Array) -> Restriction:
    """From the design's columns, one in each row."""
    size, rows = block.shape
    if _wants_gram(size, rows):
        return _with_gram(product(block, block.T).astype(np.float64, copy=False), size)
    column = costs.STREAM * rows + costs.LOOP
    prices = Prices(column * size, column, 0.0, column / 2)
    diagonal = np.einsum("ji,ji->j", block, block, dtype=np.float64)
    return Restriction(dense_hessian(block), diagonal, prices)


def _wants_gram(size: int, rows: int) -> bool:
    return size <= min(GRAM_CAP, max(4 * rows, 256))


def _with_gram(gram: Array, size: int) -> Restriction:
    return Restriction(GramHessian(gram), gram.diagonal()[:size], gram_prices(size))


@kernel
def move_rows(source: Array, kept: Array, target: Array) -> None:
    """`kept` ascends, so the two arrays may be one."""
    is_same = source.shape[0] == target.shape[0]
    for a in range(kept.size):
        old = kept[a]
        if old != a or not is_same:
            for i in range(source.shape[1]):
                target[a, i] = source[old, i]


@kernel
def gather_columns(entries: Array, columns: Array, out: Array, first: int, end: int) -> None:
    """Transposes columns out of row-major storage, a cache line of each at a time."""
    whole = end - (end - first) % _LINE
    for start in range(first, whole, _LINE):
        for a in range(columns.size):
            j = np.uint64(columns[a])
            for line in range(_LINE):
                i = np.uint64(start + line)
                out[a, i] = entries[i, j]
    for row in range(whole, end):
        for a in range(columns.size):
            out[a, row] = entries[row, columns[a]]


@kernel
def keep_products(old: Array, kept: Array, gram: Array) -> None:
    """Moves the rows and columns `kept` to the corner of `gram`, which may be `old` itself."""
    start = kept.size
    if old.shape[0] != gram.shape[0] or kept[-1] != start - 1:
        for a in range(start):
            for b in range(start):
                gram[a, b] = old[np.uint64(kept[a]), np.uint64(kept[b])]


@kernel
def mirror(gram: Array, start: int, size: int) -> None:
    """Copies the new rows, from `start` to `size`, into the old rows' new columns."""
    for first in range(start, size, 4 * _LINE):
        for a in range(start):
            for b in range(np.uint64(first), np.uint64(min(first + 4 * _LINE, size))):
                gram[a, b] = gram[b, a]
