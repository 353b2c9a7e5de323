"""Working sets of a matrix unknown whose columns, the tasks, share one design."""

from typing import Any, NamedTuple

import numpy as np

from fista.core.arrays import Array
from fista.core.jit import jitable
from fista.routes import costs
from fista.routes.restriction import Prices, Restriction, Restrictor


@jitable
class TaskHessian(NamedTuple):
    """One Hessian for every task. Entry a is its row `places[a]`, in task `tasks[a]`."""

    shared: Any
    places: Array
    tasks: Array
    #: Room for each task's x, and for each product.
    inputs: Array
    outputs: Array

    def multiply_into(self, x: Array, out: Array) -> None:
        shared, places, tasks, inputs, outputs = self
        for a in range(x.size):
            inputs[tasks[a], places[a]] = x[a]
        for task in range(inputs.shape[0]):
            shared.multiply_into(inputs[task], outputs[task])
        for a in range(x.size):
            out[a] = outputs[tasks[a], places[a]]

    def gram_into(self, entries: Array, out: Array) -> None:
        rows, tasks = np.empty(entries.size, np.int64), np.empty(entries.size, np.int64)
        for a in range(entries.size):
            rows[a], tasks[a] = self.places[entries[a]], self.tasks[entries[a]]
        self.shared.gram_into(rows, out)
        for a in range(entries.size):
            for b in range(entries.size):
                out[a, b] *= tasks[a] == tasks[b]


class TaskRestrictor:
    def __init__(self, shared: Restrictor, shape: tuple[int, int]) -> None:
        self._shared, (self._width, self._tasks) = shared, shape
        self._features = np.arange(0)
        self.pass_cost = shared.pass_cost * (1 + self._tasks / 4)
        self.opening = shared.opening * self._tasks

    def prefers_everything(self, size: int) -> bool:
        return size >= self._width * self._tasks

    def restrict(self, columns: Array, kept: Array) -> Restriction:
        wanted, tasks = np.divmod(columns, self._tasks)
        if self._features.size < self._width:  # Once it holds every feature, it serves any set.
            self._restrict_features(wanted)
        shared, features = self._restriction, self._features
        place_of = np.empty(self._width, np.int64)
        place_of[features] = np.arange(features.size)
        places, shape = place_of[wanted], (self._tasks, features.size)
        hessian = TaskHessian(shared.hessian, places, tasks, np.zeros(shape), np.empty(shape))
        fixed = self._tasks * (shared.prices.product + 4 * costs.LOOP)
        prices = Prices(fixed + 4 * costs.GATHER * columns.size, *shared.prices[1:])

        self._entries = places, tasks

        def forward(x: Array) -> Array:
            return shared.images(self.spread(x[None])[1][:, 0]).T

        diagonal, given = shared.diagonal[places], shared.forward and forward
        return Restriction(hessian, diagonal, prices, given, shared.images, shared.gradients)

    def _restrict_features(self, wanted: Array) -> None:
        is_wanted = np.zeros(self._width, bool)
        is_wanted[wanted] = True
        kept = is_wanted[self._features].nonzero()[0]
        is_wanted[self._features] = False
        features = np.concatenate([self._features[kept], is_wanted.nonzero()[0]])
        if self._shared.prefers_everything(features.size):
            features, kept = np.arange(self._width), kept[:0]
        self._restriction, self._features = self._shared.restrict(features, kept), features

    def gather(self, spread: Array) -> Array:
        """The inverse of `spread`."""
        places, tasks = self._entries
        return spread[tasks, :, places].T

    def spread(self, rows: Array) -> tuple[Array, Array]:
        """The set's features, and rows of values on its entries by task, row and feature."""
        places, tasks = self._entries
        spread = np.zeros((self._tasks, len(rows), self._features.size), rows.dtype)
        spread[tasks, :, places] = rows.T
        return self._features, spread
