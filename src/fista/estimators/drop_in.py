"""The arguments of other libraries' solvers. They are accepted, and have no effect."""

from dataclasses import dataclass
from typing import Any

from fista.estimators.base import Regressor, SparseModel


@dataclass(repr=False, eq=False, kw_only=True)
class WorkingSetOptions(SparseModel):
    """Those of skglm and celer."""

    max_epochs: int = 50_000
    p0: int = 10
    prune: bool = True
    verbose: Any = False
    ws_strategy: str = "subdiff"


@dataclass(repr=False, eq=False, kw_only=True)
class DropIn(Regressor, WorkingSetOptions):
    """With those of scikit-learn's coordinate descent."""

    copy_X: bool = True
    random_state: Any = None
    selection: str = "cyclic"
