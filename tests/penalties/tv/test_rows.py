"""Where total variation differs from the other rows of the table of penalties."""

import array_api_strict as xp
import pytest

from tests.oracles import TV_PENALTIES


@pytest.mark.parametrize("row", TV_PENALTIES.values(), ids=TV_PENALTIES)
def test_another_array_library_is_refused(row):
    with pytest.raises(TypeError, match="needs NumPy arrays"):
        row.penalty.prox(xp.ones(row.shape), 0.5)
