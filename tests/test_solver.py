import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fista
from tests.oracles import FORMS, regression

A, Y = regression(40, 100)
LOSS, PENALTY = fista.LeastSquares(A, Y), fista.L1(1)
each_route = pytest.mark.parametrize("method", ["auto", "greedy"])
each_form = pytest.mark.parametrize("form", FORMS)
each_norm = pytest.mark.parametrize("norm", [fista.L1, lambda w: fista.GroupL2(w, 2), fista.LInf])


@each_route
@each_form
@pytest.mark.parametrize("factor", [1e3, 1e-6])
def test_scaling_a_and_the_weight_scales_x_in_about_as_many_steps(factor, form, method):
    plain, scaled = (
        fista.solve(fista.LeastSquares(FORMS[form](c * A), Y), fista.L1(c * 3), method=method)
        for c in (1, factor)
    )
    np.testing.assert_allclose(scaled.x * factor, plain.x, atol=1e-5)
    assert scaled.n_iter == pytest.approx(plain.n_iter, rel=0.25)


@each_route
@each_form
@each_norm
def test_degenerate_data_give_exact_zeros(norm, form, method):
    def solve(A, y, weight):
        solution = fista.solve(fista.LeastSquares(FORMS[form](A), y), norm(weight), method=method)
        assert solution.converged
        return solution.x

    assert not solve(A, 0 * Y, 1).any()
    assert not solve(0 * A, Y, 1).any()
    assert not solve(A, Y, 1.0001 * norm(1).dual_norm(A.T @ Y)).any()
    assert solve(A * (np.arange(100) > 0), Y, 5)[0] == 0


@each_route
@each_form
def test_a_repeated_column_leaves_the_objective_as_it_was(form, method):
    loss = fista.LeastSquares(FORMS[form](np.c_[A, A[:, 0]]), Y)
    expected = fista.solve(LOSS, PENALTY).objective
    assert fista.solve(loss, PENALTY, method=method).objective == pytest.approx(expected, rel=2e-6)


@each_route
def test_running_out_of_steps_warns_once_with_the_gap(method):
    with pytest.warns(fista.ConvergenceWarning) as caught:
        solution = fista.solve(LOSS, PENALTY, method=method, max_iter=3)
    assert (solution.status, solution.converged, solution.n_iter) == ("max_iter", False, 3)
    (warning,) = caught
    assert f"{solution.gap:.2e}" in str(warning.message)
    assert warning.filename == __file__


@each_route
@pytest.mark.parametrize("weight", [1, 1e6])
@pytest.mark.parametrize("steps", [1, 17, 1500])
def test_a_tolerance_of_zero_runs_exactly_max_iter_in_silence(steps, weight, method):
    solution = fista.solve(LOSS, fista.L1(weight), method=method, tol=0, max_iter=steps)
    assert (solution.status, solution.n_iter) == ("max_iter", steps)
    assert np.isfinite(solution.gap)


@each_route
def test_history_and_callback_describe_every_iterate(method):
    states = []
    solution = fista.solve(LOSS, PENALTY, method=method, history=True, callback=states.append)
    history, xs = solution.history, np.array([state.x for state in states])
    assert [state.k for state in states] == list(range(1, solution.n_iter + 1))
    np.testing.assert_array_equal(xs[-1], solution.x)
    assert set(history) == {"objective", "gap", "change", "seconds"}
    np.testing.assert_allclose(history["objective"], [LOSS(x) + PENALTY(x) for x in xs])
    changes = np.linalg.norm(np.diff(xs, axis=0, prepend=0), axis=1)
    np.testing.assert_allclose(history["change"], changes, atol=1e-12)
    assert np.all(history["gap"] >= history["objective"] - solution.objective)
    assert np.all(np.diff(history["seconds"]) >= 0)


@each_route
def test_a_callback_stops_the_solve(method):
    solution = fista.solve(LOSS, PENALTY, method=method, callback=lambda state: state.k == 5)
    assert (solution.status, solution.converged, solution.n_iter) == ("stopped", False, 5)
    assert solution.history is None


@each_route
def test_progress_goes_to_standard_error(method, capsys):
    solution = fista.solve(LOSS, PENALTY, method=method, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert f"step {solution.n_iter:,}" in err


@each_route
def test_a_warm_start_ends_at_once(method):
    cold = fista.solve(LOSS, PENALTY, tol=1e-12)
    warm = fista.solve(LOSS, PENALTY, cold.x, method=method)
    assert warm.n_iter <= 2
    assert not np.shares_memory(warm.x, cold.x)


@each_route
@each_norm
def test_threads_that_share_a_penalty_get_the_answers_they_get_alone(norm, method):
    penalty = norm(10)

    def solve(seed):
        return fista.solve(fista.LeastSquares(*regression(60, 40, seed)), penalty, method=method).x

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(solve, range(8)))
    np.testing.assert_allclose(together, [solve(seed) for seed in range(8)], atol=1e-9)


@pytest.mark.parametrize(
    ("option", "error"),
    [
        ({"x0": np.zeros(3)}, ValueError),
        ({"x0": np.full(100, np.nan)}, ValueError),
        ({"method": "fastest"}, ValueError),
        ({"method": fista.Mod}, TypeError),
        ({"step": 0}, ValueError),
        ({"tol": -1}, ValueError),
        ({"tol": "small"}, TypeError),
        ({"max_iter": 0}, ValueError),
        ({"max_iter": 2.5}, TypeError),
        ({"callback": 1}, TypeError),
        ({"loss": A}, TypeError),
    ],
)
def test_a_bad_argument_is_named(option, error):
    with pytest.raises(error, match=f"^{next(iter(option))}"):
        fista.solve(**{"loss": LOSS, "penalty": PENALTY} | option)


def test_importing_loads_no_heavy_library():
    script = "import sys, fista; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "fista.solver" in loaded
    assert not {"numba", "sklearn", "matplotlib", "pandas", "rich"} & set(loaded)


ENDLESS_SOLVE = """
import signal, numpy as np, fista
signal.signal(signal.SIGINT, signal.default_int_handler)
rng = np.random.default_rng(0)
loss = fista.LeastSquares(rng.standard_normal((300, 600)), rng.standard_normal(300))
fista.solve(loss, fista.L1(0.01), tol=0, max_iter=2000)
try:
    print("solving", flush=True)
    fista.solve(loss, fista.L1(0.01), tol=0, max_iter=10**9)
except KeyboardInterrupt:
    print("interrupted", flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process.")
def test_ctrl_c_stops_a_compiled_solve():
    command = [sys.executable, "-c", ENDLESS_SOLVE]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            # It takes well under a second; the margin is for a busy machine.
            assert child.communicate(timeout=10)[0] == "interrupted\n"
        finally:
            child.kill()
