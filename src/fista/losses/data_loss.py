"""What the losses Σ wᵢ·f(zᵢ, yᵢ) with z = Ax + offset + b have in common.

The intercept b is no unknown of the iteration. Each loss minimises over it inside f, so its
slopes sum to zero, as a dual point's must.
"""

import copy
import math
import sys
from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from fista.blocks.data import as_blocks, in_memory
from fista.core.arrays import (
    Array,
    epsilon,
    inner,
    is_complex,
    is_numpy,
    namespace,
    random_like,
    real_dtype,
    size,
    total,
)
from fista.core.autodiff import detached, is_tracked
from fista.core.cached import cached_property
from fista.core.checks import as_like, is_sparse
from fista.core.independence import triangle
from fista.core.loss import Loss
from fista.operators.binding import bind
from fista.operators.dense import PortableMatrix
from fista.operators.matrix import Design, Matrix

# Columns whose centred square is a smaller share than this are shifted in a copy of A, since
# centring them on the fly would cancel their digits.
_CANCELLATION = 1e-3
EXPLICIT_GRAM_LIMIT = 2048
_PROBED_GRAM_LIMIT = 64
# `column_factor` takes at most this many products, a few seconds' worth, in blocks of this size.
_FACTOR_WORK, _FACTOR_ENTRIES = 2e10, 1 << 22


class DataLoss(Loss):
    has_dual = True
    #: The size of one sample's f″, before it is weighted.
    typical_curvature: Any = 1.0
    #: Whether A is read a block at a time.
    is_streamed = False

    def __init__(
        self,
        A: Any,
        y: Any,
        *,
        sample_weight: Any = None,
        offset: Any = None,
        intercept: bool = False,
    ) -> None:
        if not isinstance(intercept, bool | np.bool_):
            raise TypeError(f"intercept must be True or False. Pass {intercept!r} as the offset.")
        if (blocks := as_blocks(A)) is None:
            self.operator, self.y = bind(A, y)
        else:
            self.is_streamed, (self.operator, self.y) = True, blocks._bind(in_memory(y))
            sample_weight, offset = in_memory(sample_weight), in_memory(offset)
        self._check_target()
        _require_squarable(self.y)
        self.has_intercept = bool(intercept)
        self.offset = None if offset is None else self._per_sample("offset", offset, self.y.dtype)
        self.weights = None if sample_weight is None else self._checked_weights(sample_weight)
        # Each column of a matrix y has its own intercept; an operator's output shares one.
        is_matrix = self.is_streamed or isinstance(self.operator, Matrix | PortableMatrix)
        self._axis = 0 if is_matrix else None
        self._attach()

    def _attach(self) -> None:
        """Learns what there is to know of the operator's columns."""
        self._design: Design | None = None
        self._shift: Array | None = None
        self.origin_gradient: Array | None = None
        if isinstance(self.operator, Matrix):
            self._prepare_columns(self.operator)
            self._open(self.operator)
        elif self.is_streamed:
            self._survey(self.operator)
        has_columns = self._design is not None and self.y.ndim == 1
        self.gram_limit = EXPLICIT_GRAM_LIMIT if has_columns else _PROBED_GRAM_LIMIT

    def _check_target(self) -> None:
        """Raises an error if y is no fit target for this loss."""

    @property
    def source(self) -> Any:
        """The `Operator` that was given as A, if it was one."""
        return getattr(self.operator, "source", None)

    @cached_property
    def _inverse_weights(self) -> Array:
        weights: Array = self.weights
        xp = namespace(weights)
        return 1 / xp.where(weights > 0, weights, xp.full_like(weights, math.inf))

    def _per_sample(self, name: str, values: Any, dtype: Any) -> Array:
        """One value, one for each row of y, or one for each entry, in the shape of y."""
        xp, shape = namespace(self.y), tuple(self.y.shape)
        values = as_like(name, values, self.y, dtype)
        if tuple(values.shape) not in ((), shape[:1], shape):
            raise ValueError(
                f"{name} has shape {tuple(values.shape)} but y has shape {shape}."
                " Give one value per sample."
            )
        padding = (1,) * (len(shape) - values.ndim)
        return xp.broadcast_to(xp.reshape(values, (*values.shape, *padding)), shape)

    def _checked_weights(self, sample_weight: Any) -> Array:
        xp = namespace(self.y)
        weights = self._per_sample("sample_weight", sample_weight, real_dtype(self.y))
        if xp.any(weights < 0):
            raise ValueError("sample_weight has a negative entry. Use 0 to leave a sample out.")
        if not xp.all(xp.any(weights > 0, axis=0 if self.has_intercept else None)):
            raise ValueError("sample_weight is zero for every sample. Keep at least one.")
        if not total(detached(weights)) < math.sqrt(xp.finfo(weights.dtype).max):
            raise ValueError(
                f"sample_weight is too large to compute with in {weights.dtype}."
                " Divide it and the penalty by one factor."
            )
        return weights

    def on_matrix(self, matrix: Matrix) -> Self:
        """The same loss with another A, in memory."""
        twin = self._twin(matrix)
        twin._attach()
        return twin

    def on_rows(self, rows: slice) -> Self:
        """f on some samples, without A or an intercept. It is small enough to send to a worker."""
        twin = self._twin(None)
        twin.has_intercept = False
        twin._design = twin._shift = twin.origin_gradient = None
        twin.y, twin.weights, twin.offset = (
            None if values is None else values[rows]
            for values in (self.y, self.weights, self.offset)
        )
        return twin

    def _twin(self, operator: Any) -> Self:
        twin = copy.copy(self)
        for name in vars(self):
            is_cached = isinstance(getattr(type(self), name, None), cached_property)
            if is_cached or name.startswith("_latest"):
                delattr(twin, name)
        twin.operator, twin.is_streamed = operator, False
        return twin

    def _row_weights(self) -> Array | None:
        weights = self.weights
        return weights.mean(axis=1) if weights is not None and weights.ndim == 2 else weights

    def _survey(self, matrix: Any) -> None:
        """What `_prepare_columns` and `_open` do, in one pass over blocks."""
        weights = self._row_weights()
        with np.errstate(all="ignore"):
            slope = self.slope(np.zeros(self.y.shape, self.y.dtype))
        survey = matrix.open(weights, slope)
        cancelling = np.flatnonzero(survey.spreads < _CANCELLATION * survey.squares)
        if self.has_intercept and cancelling.size:
            self._shift = matrix.centre(cancelling)
            survey = matrix.open(weights, slope)
        self._design = Design(matrix, weights, self.has_intercept)
        self.origin_gradient = survey.gradient

    def _prepare_columns(self, matrix: Matrix) -> None:
        weights = self._row_weights()
        design = Design(matrix, weights, self.has_intercept)
        if self.has_intercept:
            cancelling = np.flatnonzero(design.diagonal < _CANCELLATION * design.raw_diagonal)
            if cancelling.size:
                # Subtracting a sample, not the mean, makes a constant column exactly zero.
                row = 0 if weights is None else int(weights.argmax())
                self.operator, self._shift = matrix, _ = matrix.shifted(cancelling, row)
                design = Design(matrix, weights, centred=True)
        self._design = design

    def _open(self, matrix: Matrix) -> None:
        """One pass both checks the entries of A and finds the gradient that a solve starts from."""
        with np.errstate(all="ignore"):
            slope = self.slope(np.zeros(self.y.shape, self.y.dtype))
            self.origin_gradient = gradient = matrix.adjoint(slope)
            # A product may skip the rows that it would multiply by zero.
            gain = inner(gradient, gradient) / (inner(slope, slope) or 1.0)
            limits = np.finfo(gradient.dtype)
            if not (float(limits.tiny) < gain < float(limits.max) and slope.all()):
                _ = matrix.squares

    def zeros(self) -> Array:
        return self.operator.zeros()

    def forward(self, x: Array) -> Array:
        return self.operator.forward(x)

    def adjoint(self, theta: Array) -> Array:
        return self.operator.adjoint(theta)

    @cached_property
    def shared_design(self) -> Design | None:
        weights = self.weights if self._design is not None else None
        is_shared = weights is None or weights.ndim == 1 or (weights == weights[:, :1]).all()
        return self._design if is_shared and not self.is_streamed else None

    def design(self, z: Array) -> Design | None:
        """The weighted, centred matrix B with ∇²F = BᵀB, if there is one."""
        return self._design if self.y.ndim == 1 else None

    def gram(self, z: Array, columns: Array) -> Array:
        design = self.design(z)
        return super().gram(z, columns) if design is None else design.gram(columns)

    def column_lengths(self, columns: Array) -> Array:
        if self._design is not None:
            squares = self._design.raw_diagonal[columns // math.prod(self.y.shape[1:])]
        else:
            squares = [self._squared_length(self.forward(unit)) for unit in self._units(columns)]
        return np.sqrt(np.asarray(squares, np.float64) * self.typical_curvature)

    def column_factor(self, columns: Array) -> Array | None:
        is_matrix = isinstance(self.operator, Matrix)
        count = len(self.y) if is_matrix else size(self.y)
        is_held = is_matrix or (not self.is_streamed and count * columns.size <= _FACTOR_ENTRIES)
        if not is_held or count * columns.size**2 > _FACTOR_WORK:
            return None
        weights = self._row_weights() if is_matrix else self.weights
        weights = np.ones(count) if weights is None else weights.astype(np.float64).reshape(-1)
        roots, first = np.sqrt(weights * self.typical_curvature), int(self.has_intercept)
        # A leading column of ones centres the others.
        blocks = (
            np.column_stack([np.ones((len(block), first)), block]) * roots[rows, None]
            for rows, block in self._column_blocks(columns)
        )
        return triangle(blocks)[first:, first:]

    def _column_blocks(self, columns: Array) -> Iterator[tuple[slice, Array]]:
        if not isinstance(self.operator, Matrix):
            images = [self.forward(unit).reshape(-1) for unit in self._units(columns)]
            yield slice(None), np.stack(images, axis=1)
            return
        features, height = columns // math.prod(self.y.shape[1:]), _FACTOR_ENTRIES // columns.size
        for start in range(0, len(self.y), height):
            rows = slice(start, start + height)
            block = self.operator.entries[rows][:, features]
            yield rows, block.toarray() if is_sparse(block) else block

    def intercept_rounding(self, x: Array) -> float:
        if self._shift is None:
            return 0.0
        errors = epsilon(x) * (np.abs(self._shift) @ np.abs(x)).astype(np.float64)
        samples = len(self.y) if self.weights is None else self.weights.sum(0, dtype=np.float64)
        return self.typical_curvature * float(np.sum(samples * errors**2))

    def intercept(self, x: Array, z: Array) -> Any:
        best = self._best_intercept(z)
        if self._shift is not None:
            best = best - self._shift @ x
        if best.ndim == 0 and not is_tracked(best):
            return complex(best) if is_complex(best) else float(best)
        return best

    def column_means(self, columns: Array) -> Array:
        """The weighted means of some columns of a matrix, for a loss with an intercept."""
        design: Any = self._design
        return design.means[columns] + (0 if self._shift is None else self._shift[columns])

    def _best_intercept(self, z: Array) -> Array:
        raise NotImplementedError

    def _weigh(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def _mean(self, values: Array) -> Array:
        """The weighted mean over the samples that share an intercept."""
        xp, axis = namespace(values), self._axis
        if is_numpy(values) and values.ndim > 1:
            # Along the first axis NumPy adds one by one, which single precision cannot bear.
            wide = values.astype(np.promote_types(values.dtype, np.float64), copy=False)
            return np.average(wide, axis, self.weights).astype(values.dtype)
        if self.weights is None and xp is np:  # np.mean costs several times as much.
            return np.add.reduce(values, axis) / values.size
        if self.weights is None:
            return xp.mean(values, axis=axis)
        return xp.sum(values * self.weights, axis=axis) / xp.sum(self.weights, axis=axis)

    def _squared_length(self, z: Array) -> float:
        return inner(self._weigh(z), z)

    @cached_property
    def _mean_column_square(self) -> float:
        """An estimate from two products, for an A whose columns cannot be seen."""
        if hasattr(self.source, "spectrum") and self.weights is None:
            return inner(self.source.kernel, self.source.kernel)
        tested = getattr(self.operator, "mean_column_square", None)
        if tested is not None and self.weights is None:
            return tested
        probe = random_like(self.zeros())
        z = self.forward(probe)
        squared = self._squared_length(z)
        if squared == 0:
            return 0.0
        # The probe may all but miss a dominant direction, which the way back then finds.
        back = self.adjoint(self._weigh(z) / math.sqrt(squared))
        return max(squared / inner(probe, probe), inner(back, back) / size(probe))

    def _squared_terms(self, x: Array, z: Array, known: float | None) -> float:
        """The squared size of the terms of Ax, which may cancel each other."""
        squared = self._squared_length(z)
        if self._design is None:
            return squared + self._mean_column_square * inner(x, x)
        if known is not None and not self.has_intercept:
            return squared + known
        return squared + inner((x.T * self._design.raw_diagonal).T, x)


def _require_squarable(y: Array) -> None:
    with np.errstate(all="ignore"):
        squared = inner(y, y)
    if not math.isfinite(squared):
        raise ValueError("y is too large to square. Rescale it.")
    if squared < sys.float_info.min and namespace(y).any(y != 0):
        raise ValueError("y is too small to square. Rescale it.")
