"""How a file's columns became features, so that another file's can be treated alike."""

from dataclasses import dataclass

from fista.files.tables.cells import folded
from fista.regression import Dataset


@dataclass(frozen=True)
class Column:
    """A column of numbers in some `unit`, or of text with `levels`, the baseline first."""

    name: str
    levels: tuple[str, ...] = ()
    unit: str = ""

    @property
    def features(self) -> list[str]:
        if not self.levels:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels[1:]]


@dataclass(frozen=True)
class TableSchema:
    """`widths` are the numbers of cells at which a row with no header keeps its meaning.

    `missing` and `decimal` are as the user stated them, and are otherwise empty.
    """

    columns: tuple[Column, ...]
    missing: tuple[str, ...]
    widths: tuple[int, ...]
    decimal: str = ""

    @property
    def features(self) -> list[str]:
        return [feature for column in self.columns for feature in column.features]

    @property
    def folded_levels(self) -> set[str]:
        return {folded(level) for column in self.columns for level in column.levels}


@dataclass(frozen=True)
class MatrixSchema:
    """Features named after their indices. In sparse data, an index that never occurs is zero."""

    first: int
    last: int
    sparse: bool

    @property
    def features(self) -> list[str]:
        return [f"x{index}" for index in range(self.first, self.last + 1)]

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(map(Column, self.features))

    def as_table(self) -> TableSchema:
        """A table without a header holds the features in order, and perhaps then the target."""
        return TableSchema(self.columns, (), (self.last, self.last + 1))


Schema = TableSchema | MatrixSchema


@dataclass(frozen=True, eq=False, kw_only=True)
class Design(Dataset):
    """A data set from a file. If the target is text, `y` holds positions among its `classes`."""

    schema: Schema
    classes: tuple[str, ...] = ()
