import subprocess
import sys

import numpy as np
import pytest

import fista
from fista.core.methods import BY_NAME
from tests.arrays.libraries import Jax, Strict, Torch
from tests.arrays.problems import LOSSES, SAMPLE_WEIGHT, STEP, A, Y, reference
from tests.oracles import FALLING, LABELS, PENALTIES, SIZE

V = np.random.default_rng(1).standard_normal((2, SIZE)) * 2


@pytest.mark.parametrize("dtype", ["float32", "float64", "complex64", "complex128"])
def test_the_same_lasso_has_the_same_answer(library, dtype):
    matrix, y = (A + 1j * A[::-1], Y + 2j) if "complex" in dtype else (A, Y)
    best = reference(fista.LeastSquares(matrix, y), fista.L1(3))
    loss = fista.LeastSquares(library.array(matrix.astype(dtype)), library.array(y.astype(dtype)))
    solution = fista.solve(loss, fista.L1(3))
    x = library.numpy(solution.x)
    assert (x.dtype, solution.status, type(solution.objective)) == (dtype, "converged", float)
    assert solution.objective - best.objective <= solution.gap
    np.testing.assert_allclose(x, best.x, atol=1000 * np.finfo(dtype).eps + 1e-5)


@pytest.mark.parametrize("method", BY_NAME)
def test_each_method_takes_numpys_steps(library, method):
    def run(array):
        loss = fista.LeastSquares(array(A), array(Y))
        return fista.solve(loss, fista.L1(3), method=method, step=STEP, tol=0, max_iter=8).x

    np.testing.assert_allclose(library.numpy(run(library.array)), run(np.array), atol=1e-12)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize("name", LOSSES)
def test_each_loss_has_numpys_minimum(library, name, intercept):
    def run(array):
        kind, matrix, y = LOSSES[name]
        loss = kind(
            array(matrix), array(y), sample_weight=array(SAMPLE_WEIGHT), intercept=intercept
        )
        return fista.solve(loss, fista.L1(8), method="greedy", tol=1e-4)

    expected, solution = run(np.array), run(library.array)
    assert solution.status == "converged"
    assert -expected.gap <= solution.objective - expected.objective <= solution.gap
    np.testing.assert_allclose(library.numpy(solution.x), expected.x, atol=1e-2)


def test_a_sum_of_an_envelope_and_an_operators_loss_has_numpys_minimiser(library):
    def run(array):
        flip = fista.Operator(lambda x: x.T, lambda v: v.T, (4, 3))
        loss = fista.LeastSquares(flip, array(V[0].reshape(3, 4)))
        loss += fista.MoreauEnvelope(fista.L1(0.5), array(V[1].reshape(4, 3)))
        return fista.solve(loss, fista.Nuclear(2), method="greedy", tol=1e-10).x

    np.testing.assert_allclose(library.numpy(run(library.array)), run(np.array), atol=1e-6)


@pytest.mark.parametrize("name", PENALTIES)
def test_each_penalty_has_numpys_prox_and_value(library, name):
    row = PENALTIES[name]
    for v in [V[0], V[0] + 1j * V[1]][: 1 + row.takes_complex]:
        expected, x = row.penalty.prox(v, 0.7), row.penalty.prox(library.array(v), 0.7)
        np.testing.assert_allclose(library.numpy(x), expected, atol=1e-12, strict=True)
        assert row.penalty(x) == pytest.approx(row.penalty(expected))


def test_weights_and_labels_may_be_the_librarys_arrays(library):
    def penalties(array):
        return [
            fista.L1(array(FALLING)),
            fista.L1PlusL2(array(0.5), array(FALLING)),
            fista.GroupL2(array(FALLING[:5]), array(LABELS)),
            fista.SortedL1(array(FALLING)),
            fista.LInf(array(2.0)),
        ]

    loss = fista.LeastSquares(library.array(A), library.array(Y))
    for penalty, plain in zip(penalties(library.array), penalties(np.array), strict=True):
        expected = reference(fista.LeastSquares(A, Y), plain).x
        np.testing.assert_allclose(library.numpy(fista.solve(loss, penalty).x), expected, atol=1e-4)
    with pytest.raises(ValueError, match="weight contains -1"):
        fista.L1(library.array([1.0, -1.0]))


@pytest.mark.parametrize("scale", [1e-25, 1e20])
def test_single_precision_bears_data_whose_squares_it_cannot_hold(library, scale):
    loss = fista.LeastSquares(*(library.array(v.astype("float32")) for v in (A, Y * scale)))
    solution = fista.solve(loss, fista.L1(3 * scale))
    expected = reference(fista.LeastSquares(A, Y), fista.L1(3)).x
    np.testing.assert_allclose(library.numpy(solution.x) / scale, expected, atol=1e-3)


def test_whole_numbers_and_lists_are_taken(library):
    loss = fista.LeastSquares(library.array([[1, 0], [0, 1]]), [3, 0.1])
    np.testing.assert_allclose(library.numpy(fista.solve(loss, None, [1, 1]).x), [3, 0.1])


MIXTURES = {
    "y": lambda own, other: fista.LeastSquares(own(A), other(Y)),
    "offset": lambda own, other: fista.LeastSquares(own(A), own(Y), offset=other(Y)),
    "x0": lambda own, other: fista.solve(fista.LeastSquares(own(A), own(Y)), None, other(V[0])),
    "gradient": lambda own, other: fista.Smooth(sum, lambda x: other(Y)).gradient(own(Y)),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_mixed_libraries_and_devices_are_named(library, name):
    for own, other in [(library.array, np.array), (np.array, library.array)]:
        with pytest.raises(TypeError, match=f"{name} .*numpy.*one library"):
            MIXTURES[name](own, other)
    with pytest.raises(TypeError, match=f"{name} .*one device"):
        MIXTURES[name](library.array, library.elsewhere)


@pytest.mark.parametrize("kind", [fista.L1, fista.LInf, fista.Nuclear])
def test_a_weight_of_another_library_than_the_data_is_named(library, kind):
    with pytest.raises(TypeError, match=r"weight .*one library"):
        fista.solve(fista.LeastSquares(A, A), kind(library.array(1.0)))


def test_losses_of_two_libraries_do_not_add(library):
    with pytest.raises(TypeError, match="one library"):
        fista.LeastSquares(A, Y) + fista.LeastSquares(library.array(A), library.array(Y))


def test_pytorch_and_jax_do_not_mix():
    with pytest.raises(TypeError, match="y is an array of jax, but the data are arrays of torch"):
        fista.LeastSquares(Torch().array(A), Jax().array(Y))


def test_a_weight_on_another_device_is_named():
    with pytest.raises(TypeError, match="weight is on device"):
        fista.L1(Strict().elsewhere(FALLING)).prox(Strict().array(V[0]), 1.0)


@pytest.mark.parametrize("name", ["l1", "l1-weights", "labels", "elastic", "linf"])
def test_a_prox_stays_on_a_device_that_holds_no_values(name):
    assert PENALTIES[name].penalty.prox(Torch().elsewhere(V[0]), 1.0).is_meta


def test_a_sparse_tensor_is_refused_with_a_cure():
    torch = Torch()
    with pytest.raises(TypeError, match=r"A is a sparse tensor. Pass A.to_dense"):
        fista.LeastSquares(torch.array(A).to_sparse(), torch.array(Y))


def test_jax_solves_in_its_default_single_precision():
    library = Jax()
    with library.jax.enable_x64(False):
        loss = fista.LeastSquares(library.xp.eye(2, dtype=int), [3, 0.5])
        solution = fista.solve(loss, fista.L1([1, 1]))
    assert solution.x.dtype == np.float32
    assert np.sum((np.asarray(solution.x) - [2, 0]) ** 2) / 2 <= solution.gap < 1e-3


def test_importing_fista_and_solving_load_no_other_array_library():
    script = (
        "import sys; before = set(sys.modules); import fista;"
        "fista.solve(fista.LeastSquares([[1.0]], [3.0]), fista.L1(1), method='bt', step=1);"
        "print(*{name.partition('.')[0] for name in set(sys.modules) - before})"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    loaded = {name for name in output.stdout.decode().split() if not name.startswith("_")}
    assert {"fista", "numpy"} <= loaded - sys.stdlib_module_names <= {"fista", "numpy", "scipy"}
