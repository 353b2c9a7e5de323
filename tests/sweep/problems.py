"""Seeded random problems. Each is a well-scaled twin, with units that are powers of two."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

import fista
from tests.sweep.penalties import KINDS, Drawn, Units

LOSSES = {
    "LeastSquares": 0.42,
    "Logistic": 0.12,
    "Multinomial": 0.07,
    "Huber": 0.11,
    "Poisson": 0.1,
    "KullbackLeibler": 0.06,
    "MoreauEnvelope": 0.03,
    "Smooth": 0.03,
    "sum": 0.06,
}
DESIGNS = ["plain", "plain", "low-rank", "repeated", "spectrum", "uneven", "means", "holes"]
# 2²⁷ is 1.3·10⁸.
WIDEST = 27
# Half the turns go to the penalties with a tuned route, which most users take.
TURNS = list(KINDS) + [name for name, (_, traits) in KINDS.items() if "fast" in traits] * 2


@dataclass
class Term:
    """A data loss in the twin's units, with a column of y for each of x. It is exact in `dtype`."""

    family: str
    A: Any
    y: Any
    weights: Any
    offset: Any
    intercept: bool
    delta: float


@dataclass
class Problem:
    label: str
    loss: Any
    terms: list[Term]
    drawn: Drawn
    units: Units
    #: The unit of z and of the intercept.
    level: float
    dtype: Any
    x0: Any


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def noise(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def design(rng, name, n, p, is_complex):
    A = noise(rng, (n, p), is_complex)
    if name == "low-rank":
        rank = max(min(n, p) - rng.integers(1, 4), 1)
        A = A[:, :rank] @ rng.standard_normal((rank, p)) / np.sqrt(rank)
    elif name == "repeated":
        A[:, 1], A[:, -1] = A[:, 0], 0
    elif name == "spectrum":
        left, gains, right = np.linalg.svd(A, full_matrices=False)
        A = left * np.geomspace(1, 10 ** -rng.uniform(1, 10), gains.size) @ right * gains[0]
    elif name == "uneven":
        A *= 10 ** rng.uniform(-4, 0, p)
    elif name == "means":
        A = (A * 10 ** -rng.uniform(0, 4) + 1) / 2
    elif name == "holes":
        A *= rng.random((n, p)) < 0.3
    return A


def draw_term(rng, family, A, columns, dtype, *, plain=False, intercept=True):
    n, is_complex = len(A), np.iscomplexobj(A)
    truth = noise(rng, (A.shape[1], columns), is_complex)
    truth[3:] *= rng.random(truth[3:].shape) < 2 / len(truth)
    if family == "KullbackLeibler":
        A, truth = np.abs(A) + (A == 0).all(axis=1, keepdims=True), np.abs(truth)
    z, errors = A @ truth, noise(rng, (n, columns), is_complex)
    if family == "Logistic":
        y = np.sign(z + pick(rng, [0.1, 2, 2]) * errors + 1e-9)
        y[:2] = [[1], [-1]]
    elif family == "Multinomial":
        labels = (z + 2 * errors).argmax(axis=1)
        labels[:columns] = np.arange(columns)
        y = np.eye(columns)[labels]
    elif family in ("Poisson", "KullbackLeibler"):
        y = rng.poisson(np.exp(np.tanh(z) * 2) if family == "Poisson" else 3 * z) * 1.0
        y[0] += 1
    else:
        y = z + errors * pick(rng, [0, 1e-4, 0.1, 1, 1, 1]) * (1 + 9 * (rng.random(z.shape) < 0.1))
    weights, offset = np.ones((n, 1)), np.zeros((n, columns))
    if not plain and rng.random() < 0.35:
        weights = 10 ** rng.uniform(-2, 1, (n, 1))
        weights[4:] *= rng.random((n - 4, 1)) > 0.15
    if not plain and rng.random() < 0.2:
        offset = rng.random((n, columns))
    A, y = (values.astype(dtype) for values in (A, y))
    weights, offset = (values.astype(A.real.dtype) for values in (weights, offset))
    intercept = intercept and not plain and rng.random() < 0.4
    return Term(family, A, y, weights, offset, intercept, 2.0 ** rng.integers(-4, 2))


def as_loss(term, form, shape, gain, level, mass):
    """The term with A times `gain`, z times `level` and the weights times `mass`."""
    A = term.A * gain
    y, offset = ((v * level).reshape(len(A), *shape[1:]) for v in (term.y, term.offset))
    given = sparse.csr_array(A) if form == "csr" else sparse.csc_array(A) if form == "csc" else A
    if form == "operator":
        given = fista.Operator(lambda x: A @ x, lambda v: A.conj().T @ v, shape, dtype=A.dtype)
    weights = term.weights[:, 0] * mass
    return getattr(fista, term.family)(
        given,
        y.argmax(axis=1) if term.family == "Multinomial" else y,
        *[term.delta * level] * (term.family == "Huber"),
        sample_weight=None if (weights == 1).all() else weights,
        offset=offset if offset.any() else None,
        intercept=term.intercept,
    )


def steepest_slope(term):
    """About λmax of the lasso."""
    y = term.y
    slopes = {"Logistic": y / 2, "Multinomial": y - special.softmax(y * 0, axis=1)}
    slopes |= {"Huber": np.clip(y.real, -term.delta, term.delta), "Poisson": y - 1}
    return float(np.abs(term.A.conj().T @ (term.weights * slopes.get(term.family, y))).max()) or 1.0


def draw_shape(rng, traits, family):
    if "square" in traits:
        return (3, 3)
    if "matrix" in traits or family == "Multinomial":
        return (pick(rng, [3, 5]), pick(rng, [2, 3]))
    if "vector" not in traits and rng.random() < 0.1:
        return (6, 2)
    return (pick(rng, [4, 8, 12, 20] + [120] * ("fast" in traits)),)


def draw_family(rng, traits):
    while True:
        family = str(rng.choice(list(LOSSES), p=list(LOSSES.values())))
        if family == "KullbackLeibler" and "positive" not in traits:
            continue
        if family != "Multinomial" or "vector" not in traits:
            return family


def draw(seed):
    rng = np.random.default_rng(seed)
    name = TURNS[seed % len(TURNS)]
    draw_penalty, traits = KINDS[name]
    family = draw_family(rng, traits)
    shape = draw_shape(rng, traits, family)
    p, columns = (*shape, 1)[:2]
    is_single = rng.random() < 0.4
    is_complex = family == "LeastSquares" and "real" not in traits and p < 99 and rng.random() < 0.2
    dtype = np.dtype(("dD", "fF")[is_single][is_complex])
    n = max(int(min(p, 20) * pick(rng, [0.6, 1, 2, 4, 4])), 5)
    kind, form = pick(rng, DESIGNS), pick(rng, ["dense", "dense", "csr", "csc", "operator"])

    gain, level, mass = (2.0 ** int(e) for e in rng.integers(-WIDEST, WIDEST + 1, 3))
    if is_single or rng.random() < 0.7:  # All three at once would leave single precision's range.
        mass = 1.0
    first = {"sum": pick(rng, ["Logistic", "Huber", "LeastSquares"]), "Smooth": "LeastSquares"}
    first = (first | {"MoreauEnvelope": "Huber"}).get(family, family)
    if first in ("Logistic", "Multinomial", "Poisson"):
        level = 1.0
    A = design(rng, kind, n, p, is_complex)
    if family == "MoreauEnvelope":
        A, gain, mass = np.eye(max(p, 1)), 1.0, 1.0
    # An operator's columns would share one intercept.
    intercept = not (form == "operator" and columns > 1)
    is_plain = family == "MoreauEnvelope"
    terms = [draw_term(rng, first, A, columns, dtype, plain=is_plain, intercept=intercept)]
    if family == "sum":
        other = design(rng, pick(rng, DESIGNS), 6, p, False)
        terms.append(draw_term(rng, "LeastSquares", other, columns, dtype, intercept=False))
    if family == "Smooth":
        terms[0].intercept = False
    loss = sum(as_loss(term, form, shape, gain, level, mass) for term in terms)
    if family == "MoreauEnvelope":
        center = terms[0].y.reshape(shape) * level
        loss = fista.MoreauEnvelope(fista.L1(terms[0].delta * level), center)

    ratio = 1e-8 if rng.random() < 0.08 else 10 ** rng.uniform(-3, 0.2)
    height = mass * level ** (1 if family == "KullbackLeibler" else 2)
    units = Units(rng, shape, ratio * steepest_slope(terms[0]), level / gain, height)
    x0 = None
    if family == "Smooth" or rng.random() < 0.15:
        x0 = (rng.random(shape) * units.length).astype(dtype)
    if family == "Smooth":
        loss = fista.Smooth(loss, loss.gradient)
    label = f"{name} {family} {kind} {form} {dtype} {len(A)}x{shape} ratio={ratio:.0e}"
    label += f" gain={gain:.0e} level={level:.0e}" + " intercept" * terms[0].intercept
    return Problem(label, loss, terms, draw_penalty(units), units, level, dtype, x0)
