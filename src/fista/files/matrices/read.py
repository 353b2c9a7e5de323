"""One way to read every format of matrix: list its arrays, choose, check the size, then load."""

from typing import Any, NamedTuple, Protocol

from fista.files.formats import Format, Source
from fista.files.matrices.market import MatrixMarket
from fista.files.matrices.matlab import Matlab
from fista.files.matrices.npz import Npz
from fista.files.matrices.variables import Variables, choose_matrix, choose_target
from fista.files.options import DataOptions, Report


class Arrays(Protocol):
    variables: Variables

    def load(self, name: str) -> Any:
        """As `as_numbers` returns it."""


class Matrix(NamedTuple):
    """`y` is the array called `target`, if the file has one."""

    X: Any
    variables: Variables
    y: Any = None
    target: str = ""


def read_matrix(
    source: Source, options: DataOptions, report: Report, *, with_target: bool = False
) -> Matrix:
    arrays: Arrays
    if source.format is Format.MARKET:
        arrays = MatrixMarket(source.text)
    else:
        arrays = (Npz if source.format is Format.NPZ else Matlab)(source.content, options.limits)
    variables = arrays.variables
    name = choose_matrix(variables, options.matrix, report)
    variables[name].require_usable(name, options.limits)
    target = choose_target(variables, name, options, report) if with_target else None
    if target:
        variables[target].require_usable(target, options.limits)
    X = arrays.load(name)
    found = Matrix(X.T if options.transpose else X, variables)
    return found._replace(y=arrays.load(target), target=target) if target else found
