import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal

from tests.files.savers import saved

Y = [1.0, 2.0, 4.0, 8.0]


def parquet(**columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file, row_group_size=3))


@pytest.mark.parametrize(
    "column",
    [
        pa.array([1, 2, 3, 40], pa.uint8()),
        pa.array([1, 2, 3, 40], pa.float32()),
        pa.array([Decimal(text) for text in ("1.00", "2.00", "3.00", "40.00")]),
        pa.array(["1", " 2", "3,0", "40"], pa.large_string()),
    ],
)
def test_numbers_of_any_type_become_floats(read, column):
    assert_array_equal(read(parquet(a=column, y=Y)).X[:, 0], [1, 2, 3, 40])


def test_a_minus_beside_a_plus_is_a_category(read):
    assert_array_equal(read(parquet(rh=["+", "-", "-", "+"], y=Y)).X[:, 0], [0, 1, 1, 0])


def test_dates_and_nested_columns_are_left_out_and_reported(read):
    moments = [datetime.datetime(2024, 1, day, 12) for day in (1, 1, 2, 2)]
    days, times = [m.date() for m in moments], [datetime.time(h) for h in (1, 1, 2, 2)]
    data = read(parquet(a=Y, at=moments, on=days, t=times, tags=[[1], [], [2], [3]], y=Y))
    assert data.features == ["a"]
    assert all(name in read.notes for name in ("'at', 'on', 't'", "'tags'"))


def test_a_null_or_a_stated_code_costs_its_row(read):
    data = read(parquet(a=[1, None, 3, -999, 5], y=[*Y, 9]), missing=("-999",))
    assert list(data.y) == [1, 4, 9]
    assert "2 of 5 rows" in read.notes


def test_a_declared_category_stays_one_though_its_levels_look_like_numbers(read):
    frame = pd.DataFrame({"zone": pd.Categorical(["1", "2", "1", "2"]), "y": Y})
    assert read(frame.to_parquet()).features == ["zone=2"]


@pytest.mark.parametrize(("name", "features"), [(None, ["a"]), ("year", ["year", "a"])])
def test_the_index_of_pandas_is_never_the_target(read, name, features):
    data = read(pd.DataFrame({"a": Y, "y": Y}, pd.Index([7, 3, 9, 4], name=name)).to_parquet())
    assert (data.features, data.target) == (features, "y")


def test_a_faulty_cell_is_named_by_its_row(read):
    with pytest.raises(ValueError, match="Row 3, column 'a': inf is not finite"):
        read(parquet(a=[1, 2, np.inf, 3], y=Y))
