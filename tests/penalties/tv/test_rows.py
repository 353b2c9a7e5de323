"""The tests that every penalty must pass, on the rows of total variation."""

import array_api_strict as xp
import numpy as np
import pytest

from tests.oracles import TV_PENALTIES
from tests.penalties import test_table as table

pytestmark = pytest.mark.parametrize("row", TV_PENALTIES.values(), ids=TV_PENALTIES)


@pytest.mark.parametrize("step", [0.1, 1, 30])
def test_prox_and_value_agree_with_cvxpy(row, step):
    table.test_prox_and_value_agree_with_cvxpy(row, step, float)


def test_prox_is_firmly_nonexpansive(row):
    table.test_prox_is_firmly_nonexpansive(row)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_prox_keeps_dtype_shape_and_input(row, dtype):
    table.test_prox_keeps_dtype_shape_and_input(row, dtype)


def test_another_array_library_is_refused(row):
    with pytest.raises(TypeError, match="needs NumPy arrays"):
        row.penalty.prox(xp.asarray(table.POINT), 0.5)
