import numpy as np
import pytest

import fista


def test_complex_entries_shrink_along_their_phase():
    np.testing.assert_allclose(fista.L1(1).prox([3 + 4j, 0], 1), [2.4 + 3.2j, 0])


def test_zero_weights_free_and_infinite_weights_pin():
    solution = fista.solve(fista.LeastSquares(np.eye(3), [2, 2, 2]), fista.L1([0, 1, np.inf]))
    np.testing.assert_allclose(solution.x, [2, 1, 0], atol=1e-9)
    assert 0 <= solution.gap <= 1e-6 * solution.objective


@pytest.mark.parametrize("weight", [-1, [1, -1], np.nan])
def test_a_bad_weight_is_named(weight):
    with pytest.raises(ValueError, match="weight"):
        fista.L1(weight)
