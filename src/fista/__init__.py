"""Minimise F(x) + R(x), with F smooth and R convex: `fista.solve(loss, penalty)`."""

from fista import imaging, video
from fista.comparison.race import compare
from fista.core.methods import (
    Adaptive,
    BeckTeboulle,
    ChambolleDossal,
    ForwardBackward,
    Greedy,
    LazyStart,
    Method,
    Mod,
    Rada,
    Restart,
)
from fista.core.solution import ConvergenceWarning, Solution
from fista.losses.kullback_leibler import KullbackLeibler
from fista.losses.least_squares import LeastSquares
from fista.losses.moreau_envelope import MoreauEnvelope
from fista.losses.smooth import Smooth
from fista.operators.convolution import Convolution
from fista.operators.matrix_free import Operator
from fista.penalties.group_l2 import GroupL2
from fista.penalties.l1 import L1
from fista.penalties.linf import LInf
from fista.penalties.nuclear import Nuclear
from fista.penalties.tv.total_variation import TotalVariation
from fista.pursuit.decomposition import pcp
from fista.solver import iterate, solve

__version__ = "0.1.0"

__all__ = [
    "L1",
    "Adaptive",
    "BeckTeboulle",
    "ChambolleDossal",
    "ConvergenceWarning",
    "Convolution",
    "ForwardBackward",
    "Greedy",
    "GroupL2",
    "KullbackLeibler",
    "LInf",
    "LazyStart",
    "LeastSquares",
    "Method",
    "Mod",
    "MoreauEnvelope",
    "Nuclear",
    "Operator",
    "Rada",
    "Restart",
    "Smooth",
    "Solution",
    "TotalVariation",
    "compare",
    "imaging",
    "iterate",
    "pcp",
    "solve",
    "video",
]
