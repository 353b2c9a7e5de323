"""A fitted model as JSON, which is safe to open whoever wrote it."""

import json
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fista.files.compression import read_bytes
from fista.files.damage import Unsuitable
from fista.files.limits import DEFAULT_LIMITS, Limits
from fista.files.options import listing
from fista.files.schema import Column, MatrixSchema, Schema, TableSchema
from fista.files.unreadable import unreadable
from fista.regression import LOSSES

FORMAT = "fista-model"
VERSION = 1
_KINDS = {str: "text", int: "a whole number", bool: "true or false", list: "a list"}


@dataclass(frozen=True, eq=False, kw_only=True)
class SavedModel:
    """`coefficients` has a row for each feature. With the multinomial loss, it and `intercept`
    have a last axis of classes."""

    loss: str
    target: str
    classes: tuple[str, ...]
    schema: Schema
    intercept: NDArray[np.float64]
    coefficients: NDArray[np.float64]

    def terms(self) -> dict[str, Any]:
        """The intercept and the features' coefficients by name, with zeros left out."""

        def plain(value: NDArray[np.float64]) -> Any:
            numbers = value.tolist()
            return dict(zip(self.classes, numbers, strict=True)) if value.ndim else numbers

        names = self.schema.features
        selected = np.flatnonzero(self.coefficients.reshape(len(names), -1).any(axis=1))
        return {
            "intercept": plain(self.intercept),
            "coefficients": {names[j]: plain(self.coefficients[j]) for j in selected},
        }


def write_model(path: Path, model: SavedModel, *, record: Mapping[str, Any]) -> None:
    """`record` says how the model was fitted. It is for people, and is never read back."""
    document = {
        "format": FORMAT,
        "version": VERSION,
        "loss": model.loss,
        "target": model.target,
        "classes": model.classes,
        **model.terms(),
        "table" if isinstance(model.schema, TableSchema) else "matrix": asdict(model.schema),
        "fit": record,
    }
    path.write_text(json.dumps(document, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def read_model(path: Path, limits: Limits = DEFAULT_LIMITS) -> SavedModel:
    cure = "Save it again with fista fit DATA -o MODEL."
    try:
        document = json.loads(read_bytes(path, limits))
    except OSError as error:
        raise unreadable(path, error) from error
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or is not a model: it is not JSON ({error}). "
            f"The model comes before the data. {cure}"
        ) from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a model: its format is not {FORMAT!r}. {cure}")
    version = document.get("version")
    if isinstance(version, bool) or version != VERSION:
        raise ValueError(
            f"{path} is a model of version {json.dumps(version)}, and this fista reads version "
            f"{VERSION}. Upgrade faster-fista, or fit the model again."
        )
    try:
        return _model(document, limits)
    except Unsuitable as error:
        raise ValueError(f"{path}: {error}") from error
    except ValueError as error:
        raise ValueError(f"{path} is a damaged model: {error}. {cure}") from error


def _model(document: dict[str, Any], limits: Limits) -> SavedModel:
    loss, classes = _field(document, "loss", str), _distinct(document, "classes", str)
    if loss not in LOSSES:
        raise ValueError(f"the loss {loss!r} is none of {listing(LOSSES)}")
    if len(classes) != {"logistic": 2, "multinomial": max(len(classes), 2)}.get(loss, 0):
        raise ValueError(f"the {loss} loss cannot have {len(classes)} classes")
    schema = _matrix(document["matrix"]) if "matrix" in document else _table(document.get("table"))
    outputs = classes if loss == "multinomial" else ()
    if isinstance(schema, MatrixSchema):
        limits.require("dimension", schema.last, "The model declares {} features")
    names = schema.features
    limits.require("cells", len(names) * len(outputs), "The model declares {} coefficients")
    positions = {name: j for j, name in enumerate(names)}
    if not names or len(positions) < len(names):
        raise ValueError("its features are absent or repeated")
    intercept = _term(document.get("intercept"), "intercept", outputs)
    coefficients = np.zeros((len(names), *intercept.shape))
    for name, value in _field(document, "coefficients", dict).items():
        if name not in positions:
            raise ValueError(f"{name!r} has a coefficient but is not a feature")
        coefficients[positions[name]] = _term(value, name, outputs)
    return SavedModel(
        loss=loss,
        target=_field(document, "target", str),
        classes=classes,
        schema=schema,
        intercept=intercept,
        coefficients=coefficients,
    )


def _table(table: object) -> TableSchema:
    if not isinstance(table, dict):
        raise ValueError("it describes neither a 'table' nor a 'matrix'")
    columns = tuple(
        Column(_field(c, "name", str), _distinct(c, "levels", str), _field(c, "unit", str))
        for c in _field(table, "columns", list)
    )
    if len({column.name for column in columns}) < len(columns):
        raise ValueError("a column is repeated")
    if (decimal := _field(table, "decimal", str)) not in ("", ".", ","):
        raise ValueError(f"{decimal!r} is not a decimal mark")
    missing, widths = _distinct(table, "missing", str), _distinct(table, "widths", int)
    return TableSchema(columns, missing, widths, decimal)


def _matrix(matrix: object) -> MatrixSchema:
    first, last = _field(matrix, "first", int), _field(matrix, "last", int)
    if first not in (0, 1) or last < first:
        raise ValueError(f"its indices cannot run from {first} to {last}")
    return MatrixSchema(first, last, _field(matrix, "sparse", bool))


def _field(owner: object, key: str, kind: type) -> Any:
    if not isinstance(owner, dict) or type(owner.get(key)) is not kind:
        raise ValueError(f"{key!r} is absent or is not {_KINDS.get(kind, 'an object')}")
    return owner[key]


def _distinct(owner: object, key: str, kind: type) -> tuple[Any, ...]:
    items = _field(owner, key, list)
    if any(type(item) is not kind for item in items) or len(set(items)) < len(items):
        raise ValueError(f"an entry of {key!r} is repeated or is not {_KINDS[kind]}")
    return tuple(items)


def _term(value: Any, name: str, outputs: tuple[str, ...]) -> NDArray[np.float64]:
    if outputs:
        if not isinstance(value, dict) or set(value) != set(outputs):
            raise ValueError(f"{name!r} does not have one number for each class")
        return np.array([_term(value[label], name, ()) for label in outputs])
    if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
        raise ValueError(f"{name!r} is not a finite number")
    return np.array(float(value))
