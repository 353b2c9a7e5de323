"""The small kernels of the working-set route, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import fista
from fista.routes.cholesky import factorise, solve_lower, solve_upper, square_for
from fista.routes.dense_restrictor import DenseRestrictor
from fista.routes.model import restrictor_for
from fista.routes.selection import choose
from fista.routes.tasks import TaskRestrictor

LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "csr": sparse.csr_array,
    "csc": sparse.csc_matrix,
}


@pytest.mark.parametrize("size", [1, 4, 7, 18])
def test_cholesky_solves_like_numpy(size):
    rng = np.random.default_rng(size)
    root, vector = rng.standard_normal((size + 3, size)), rng.standard_normal(size)
    expected = np.linalg.solve(root.T @ root, vector)
    matrix = square_for(size)
    matrix[:size, :size] = root.T @ root
    assert factorise(matrix)
    solve_lower(matrix, vector, 0)
    solve_upper(matrix, vector)
    np.testing.assert_allclose(vector, expected, rtol=1e-9)


def test_cholesky_refuses_an_indefinite_matrix():
    matrix = square_for(2)
    matrix[:2, :2] = [[1, 2], [2, 1]]
    assert not factorise(matrix)


@given(st.lists(st.sampled_from([0.1, 0.9, 1.5, 2, 3, np.inf]), min_size=4, max_size=60), st.data())
def test_the_newcomers_are_those_that_press_hardest(values, data):
    pressures, room = np.array(values), data.draw(st.integers(1, 8))
    old, is_active = np.array([2, 0]), np.array([True, False])
    outside = np.delete(pressures, old)
    expected = np.sort(outside[outside > 0.85])[::-1][:room]
    for run in (choose, choose.python):
        blocks, stays, highest = run(pressures.copy(), old, is_active, room)
        assert stays.tolist() == [True, pressures[0] > 0.85]
        assert blocks[: stays.sum()].tolist() == old[stays].tolist()
        assert sorted(pressures[blocks[stays.sum() :]], reverse=True) == expected.tolist()
        assert highest == expected.max(initial=0)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("rows", [11, 900])
@pytest.mark.parametrize("fancy", [False, True])
def test_a_changing_working_set_keeps_the_right_hessian(layout, rows, fancy):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((rows, 700)) * (rng.random((rows, 700)) < 0.3)
    weights = rng.uniform(0.5, 2, rows) if fancy else None
    loss = fista.LeastSquares(
        LAYOUTS[layout](A), np.ones(rows), sample_weight=weights, intercept=fancy
    )
    B = (A - np.average(A, 0, weights)) * np.sqrt(weights)[:, None] if fancy else A
    restrictor, columns = restrictor_for(loss.design(None), uses=50), np.arange(0)
    for size in (9, 14, 15, 40, 300, 30):
        kept = np.flatnonzero(rng.random(columns.size) < 0.7)[: size - 2]
        new = rng.choice(np.setdiff1d(np.arange(700), columns), size - kept.size, replace=False)
        columns = np.concatenate([columns[kept], new])
        restriction, gram = restrictor.restrict(columns, kept), B[:, columns].T @ B[:, columns]
        x, product, corner = np.zeros(size), np.empty(size), np.empty((3, 3))
        x[[0, 1, 2, 5, -1]] = rng.standard_normal(5)
        if size < 50 or rows < 50:  # These run uncompiled.
            restriction.hessian.multiply_into(x, product)
            restriction.hessian.gram_into(np.array([0, 4, size - 1]), corner)
            np.testing.assert_allclose(product, gram @ x, atol=1e-9)
            np.testing.assert_allclose(corner, gram[np.ix_([0, 4, -1], [0, 4, -1])], atol=1e-9)
        np.testing.assert_allclose(restriction.diagonal, gram.diagonal(), atol=1e-9)
        if not fancy:
            np.testing.assert_allclose(restriction.forward(x), A[:, columns] @ x, atol=1e-12)


def test_a_set_of_tasks_may_shrink_after_it_held_most_features():
    A = np.random.default_rng(0).standard_normal((30, 10))
    design = fista.LeastSquares(A, np.ones((30, 2))).shared_design
    restrictor = TaskRestrictor(DenseRestrictor(design), (10, 2))
    for entries in (np.arange(4), np.arange(16), np.array([2, 3, 6, 7])):
        restriction, gram = restrictor.restrict(entries, entries[:0]), np.empty((entries.size,) * 2)
        restriction.hessian.gram_into(np.arange(entries.size), gram)
        np.testing.assert_allclose(gram, np.kron(A.T @ A, np.eye(2))[np.ix_(entries, entries)])
