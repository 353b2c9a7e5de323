"""The objective of a problem's twin in extended precision, and CVXPY's rival to a solution.

Any feasible point is an upper bound on the minimum, so an inexact rival can never fail a true gap.
"""

import contextlib
import warnings

import cvxpy as cp
import numpy as np

from tests.oracles import matrix_of

EPSILON = np.finfo(float).eps
# Free columns that are dependent to within this share count as dependent, as the manual says.
RANK = 1e-13


def _x_log_x(y):
    return y * np.log(np.where(y > 0, y, 1))


def sample_values(term, z):
    y = term.y.astype(z.dtype)
    if term.family == "LeastSquares":
        return np.abs(z - y) ** 2 / 2
    if term.family == "Huber":
        r = np.abs(z - y)
        return np.where(r <= term.delta, r * r / 2, term.delta * (r - term.delta / 2))
    if term.family == "Logistic":
        return np.logaddexp(0, -y * z)
    if term.family == "Multinomial":
        return np.logaddexp.reduce(z - (y * z).sum(axis=1, keepdims=True), axis=1, keepdims=True)
    if term.family == "Poisson":
        return np.exp(z) - y + _x_log_x(y) - y * z
    return z - y + _x_log_x(y) - y * np.log(np.where(y > 0, z, 1))


def sample_model(term, z, y):
    """Up to a constant."""
    if term.family == "LeastSquares":
        return cp.square(cp.abs(z - y) if z.is_complex() else z - y) / 2
    if term.family == "Huber":
        return cp.huber(z - y, term.delta) / 2
    if term.family == "Logistic":
        return cp.logistic(-cp.multiply(y, z))
    if term.family == "Multinomial":
        fits = cp.sum(cp.multiply(y, z), axis=1, keepdims=True)
        return cp.log_sum_exp(z, axis=1, keepdims=True) - fits
    return cp.exp(z) - cp.multiply(y, z) if term.family == "Poisson" else cp.kl_div(y, z)


class Referee:
    """Points, intercepts and objectives are in the problem's own units."""

    def __init__(self, problem):
        self.problem, self.units = problem, problem.units
        self._wide = np.promote_types(problem.dtype, float)
        self._x = cp.Variable(self.units.size, complex=self._wide.kind == "c")
        cost, self._constraints = problem.drawn.model(self._x)
        self._cost = cost + cp.Constant(0)

    def loss(self, x, intercept):
        long, total = np.promote_types(self._wide, np.longdouble), 0
        x = np.asarray(x, long).reshape(self.units.shape[0], -1) / self.units.length
        b = np.asarray(intercept, long) / self.problem.level
        for term in self.problem.terms:
            z = term.A.astype(long) @ x + term.offset + b * term.intercept
            with np.errstate(all="ignore"):
                values = term.weights * sample_values(term, z)
            if term.family == "KullbackLeibler":
                values[z < -64 * np.finfo(self.problem.dtype).eps * np.abs(z).max()] = np.inf
            total += values[term.weights[:, 0] > 0].sum()
        return float(total) * self.units.height

    def cost(self, x, precision):
        """The penalty, which is infinite further than rounding from its domain."""
        self._x.value = flat = np.asarray(x, self._wide).reshape(-1) / self.units.length
        slack = 64 * precision * (np.abs(flat).sum() + 1)
        with np.errstate(all="ignore"):
            if any(np.max(c.violation()) > slack for c in self._constraints):
                return np.inf
        return float(np.real(self._cost.value)) * self.units.height

    def rival(self):
        """CVXPY's point and intercept, or None."""
        problem, units = self.problem, self.units
        p, columns = (*units.shape, 1)[:2]
        basis, is_complex = self._basis(p, columns), self._wide.kind == "c"
        b, cost = cp.Variable((1, columns), complex=is_complex), self._cost
        for term in problem.terms:
            rows = term.weights[:, 0] > 0
            A, y, offset = (v[rows].astype(self._wide) for v in (term.A, term.y, term.offset))
            z = (A @ basis) @ matrix_of(self._x, (p, columns)) + offset
            z = z + np.ones((len(A), 1)) @ b if term.intercept else z
            cost = cost + cp.sum(term.weights[rows].T.astype(float) @ sample_model(term, z, y))
        self._x.value = None
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.simplefilter("ignore")
            cp.Problem(cp.Minimize(cost), self._constraints).solve(
                cp.CLARABEL, tol_gap_abs=1e-13, tol_gap_rel=1e-13, tol_feas=1e-13, accept_unknown=1
            )
        if self._x.value is None:
            return None
        x = (basis @ self._x.value.reshape(p, columns)).reshape(units.shape) * units.length
        if self._constraints:  # The projection is ours, but `cost` checks it.
            x = problem.drawn.penalty.prox(x, 0.0)
        return x, 0.0 if b.value is None else b.value * problem.level

    def _basis(self, p, columns):
        """Makes the free columns orthonormal, so that CVXPY finds a minimiser however far it is."""
        free = np.broadcast_to(self.problem.drawn.free, p * columns).reshape(p, columns).all(axis=1)
        basis = np.eye(p, dtype=self._wide)
        if free.any():
            A = np.vstack([term.A[:, free] for term in self.problem.terms]).astype(self._wide)
            _, gains, right = np.linalg.svd(A)
            gains = np.append(gains, np.zeros(len(right) - gains.size))
            gains[gains <= RANK * gains[0]] = np.inf
            basis[np.ix_(free, free)] = right.conj().T / gains
        return basis
