"""Both sides of a race on a peer's operator must solve the very same problem."""

import numpy as np

from benchmarks.suites.deconvolution import Traces
from benchmarks.suites.mri import Scan


def test_sigpy_and_fista_reach_the_same_image_and_the_judge_agrees_on_its_objective():
    scan = Scan.simulated(32, 4, 2)
    theirs = scan.by_sigpy(300, None)
    for ours in (scan.solve(), scan.solve_built_in()):
        assert np.linalg.norm(ours.x - theirs) < 1e-3 * np.linalg.norm(theirs)
        np.testing.assert_allclose(scan.objective(ours.x), ours.objective, rtol=1e-5)


def test_pylops_and_fista_reach_the_same_objective():
    traces = Traces.simulated((200,))
    theirs = traces.objective(traces.by_pylops(2000, None))
    for ours in (traces.solve(tol=1e-8), traces.solve_built_in(tol=1e-8)):
        np.testing.assert_allclose([traces.objective(ours.x), ours.objective], theirs, rtol=1e-6)
