"""`Blocks` bound to a loss. Each method reads the blocks that it needs, once."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from fista.blocks.data import Blocks
from fista.blocks.entries import View, narrowed
from fista.blocks.moments import gram_moments
from fista.blocks.survey import Survey, gathered, survey_block
from fista.blocks.tiles import Sums, Tile, add_into, take_array, take_parts
from fista.core.arrays import Array, DType, Shape
from fista.operators.binding import bind
from fista.operators.linear_map import LinearMap
from fista.operators.matrix import Design, Matrix


def bind_blocks(blocks: Blocks, y: Any) -> tuple["BlockMatrix", Array]:
    # An empty stand-in gets y the checks and the precision that any matrix would.
    _, y = bind(sparse.csr_array(blocks.shape, dtype=blocks.dtype), y)
    if y.dtype.kind == "c":
        raise TypeError("y is complex, but a matrix that is read in blocks needs real data.")
    return BlockMatrix(blocks, y.dtype, y.shape[1:]), y


class BlockMatrix(LinearMap):
    #: Set by `open`.
    survey: Survey

    def __init__(self, blocks: Blocks, dtype: DType, extra_shape: Shape = ()) -> None:
        self.blocks, self.dtype, self.extra_shape = blocks, dtype, extra_shape
        self.shape, self._view = blocks.shape, View(dtype)

    def sweep(self, plan: Callable[[Tile], Any], *, whole_rows: bool = False) -> Sums:
        """`plan` gives the job for a tile: a function of its `Matrix`, or None to skip it."""
        sums: Sums = {}
        self.blocks._sweep(plan, self._view, partial(add_into, sums), whole_rows=whole_rows)
        return sums

    def open(self, weights: Array | None, slope: Array) -> Survey:
        sums = self.sweep(
            lambda tile: partial(survey_block, tile, rows_of(weights, tile), slope[tile.rows])
        )
        self.survey = gathered(sums, (self.shape[1], *self.extra_shape), self.dtype)
        return self.survey

    def centre(self, columns: Array) -> Array:
        """From now on these columns lose their means as they are read. Returns what each loses."""
        shift = np.zeros(self.shape[1], self.dtype)
        shift[columns] = self.survey.means[columns]
        self._view = View(self.dtype, shift=shift)
        return shift

    @property
    def squares(self) -> Array:
        """The squared lengths of the columns, under the weights of the survey."""
        return self.survey.squares

    def sum_squares(self, weights: Array | None) -> Array:
        """For the `Design` whose weights were surveyed."""
        return self.squares

    def zeros(self) -> Array:
        return np.zeros((self.shape[1], *self.extra_shape), self.dtype)

    def forward(self, x: Array) -> Array:
        def plan(tile: Tile) -> Any:
            part = x[tile.columns]
            return partial(_forward, tile, part) if part.any() else None

        return take_array(self.sweep(plan), "z", (self.shape[0], *x.shape[1:]), self.dtype)

    def adjoint(self, theta: Array) -> Array:
        sums = self.sweep(lambda tile: partial(_adjoint, tile, theta[tile.rows]))
        return take_array(sums, "gradient", (self.shape[1], *theta.shape[1:]), self.dtype)

    def gram(self, design: Design, columns: Array) -> Array:
        def plan(tile: Tile) -> Any:
            return partial(_gram, rows_of(design.weights, tile), columns, design.centred)

        return self.sweep(plan, whole_rows=True)["gram"].products

    @property
    def is_dense(self) -> bool:
        return bool((self.survey.sizes == self.shape[0] * self.dtype.itemsize).all())

    def fetch_into(self, entries: Array, places: Array, columns: Array) -> None:
        """Sets entries[:, places] to these columns, which ascend. No other copy piles up."""

        def receive(sums: Sums) -> None:
            for (first, top), part in take_parts(sums, "columns"):
                rows, own = slice(top, top + part.shape[0]), places[first : first + part.shape[1]]
                entries[rows, own] = part.toarray() if sparse.issparse(part) else part

        self.blocks._sweep(partial(_picking, columns), self._view, receive, whole_rows=False)

    def fetch_sparse(self, columns: Array) -> Any:
        """These columns, which ascend."""
        panels: dict[int, list[Any]] = {}
        for (first, _), part in take_parts(self.sweep(partial(_picking, columns)), "columns"):
            panels.setdefault(first, []).append(sparse.csr_array(part))
        return sparse.hstack([sparse.vstack(p).tocsc() for p in panels.values()], format="csc")


def rows_of(values: Array | None, tile: Tile) -> Array | None:
    return None if values is None else values[tile.rows]


def _forward(tile: Tile, x: Array, block: Matrix) -> Sums:
    return {("z", tile.rows.start): block.forward(x)}


def _adjoint(tile: Tile, theta: Array, block: Matrix) -> Sums:
    return {("gradient", tile.columns.start): block.adjoint(theta).astype(np.float64, copy=False)}


def _gram(weights: Array | None, columns: Array, centred: bool, block: Matrix) -> Sums:
    return {"gram": gram_moments(narrowed(block, columns), weights, centred=centred)}


def _picking(columns: Array, tile: Tile) -> Any:
    first, last = np.searchsorted(columns, (tile.columns.start, tile.columns.stop))
    own = columns[first:last] - tile.columns.start
    return partial(_pick, (int(first), tile.rows.start), own) if own.size else None


def _pick(corner: tuple[int, int], columns: Array, block: Matrix) -> Sums:
    return {("columns", corner): narrowed(block, columns).entries}
