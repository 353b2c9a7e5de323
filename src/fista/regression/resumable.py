"""Fits and cross-validation that keep their progress in a checkpoint file."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from fista.core.arrays import Array
from fista.regression.model import Model
from fista.regression.problem import Problem
from fista.regression.results import Curve
from fista.regression.validation import Split, validate
from fista.resume.journal import Journal


class ResumableProblem(Problem):
    """For one fit or one path, and then its folds."""

    _journal: Journal

    def __init__(self, model: Model, X: Any, y: Array, journal: Journal) -> None:
        super().__init__(model, X, y)
        self._journal = journal

    def validate(self, alphas: Array, splits: Sequence[Split]) -> Curve:
        """The path has shown that the journal is for these data and alphas, so a finished fold
        is not fitted again."""
        journal, columns, shortfall = self._journal, [], None
        for split in splits:
            name = self._name_of(split)
            errors = journal.contents.errors.get(name, [])
            if len(errors) != len(alphas):
                curve = validate(self, alphas, [split])
                errors, shortfall = curve.errors[:, 0].tolist(), shortfall or curve.shortfall
                if not curve.shortfall:
                    with journal.changing():
                        journal.contents.errors[name] = errors
                    journal.save()
            columns.append(errors)
        return Curve(alphas, np.column_stack(columns), shortfall)

    def _name_of(self, split: Split) -> str:
        """Other rows, or another tolerance, make another fold."""
        model = self.model
        digest = hashlib.sha256(f"{model.loss} {model.delta} {model.tol} {len(split[0])}".encode())
        for rows in split:
            digest.update(np.asarray(rows, "<i8").tobytes())
        return digest.hexdigest()[:16]
