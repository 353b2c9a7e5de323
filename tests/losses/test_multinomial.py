import numpy as np
import pytest

import fista


@pytest.mark.parametrize("seed", range(10))
def test_a_shift_of_all_intercepts_has_no_curvature_in_single_precision(seed):
    rng = np.random.default_rng(seed)
    A, weights = rng.standard_normal((6, 2), np.float32), rng.random(6, np.float32)
    loss = fista.Multinomial(A, [0, 1, 2] * 2, sample_weight=weights, intercept=True)
    inverse = loss._intercept_inverse(loss.curvatures(A @ rng.standard_normal((2, 3), np.float32)))
    assert np.abs(inverse.sum(axis=1)).max() <= 1e-9 * np.abs(inverse).max()
