import datetime

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal

from fista.files.new_data import read_features
from fista.files.options import DataOptions
from tests.files.savers import edited, saved, xls, xlsx

HEADER = ["size", "age", "price"]
VALUES = [[1.234, 30, 1200.25], [-2.125, 41, 0.1 + 0.7], [1e-9, 27, 15000]]
CLEAN = [HEADER, *VALUES]
DAYS = [datetime.date(2024, 1, day) for day in (1, 2, 3)]
either_kind = pytest.mark.parametrize("save", [xlsx, xls])


def values(data):
    return np.column_stack([data.X, data.y])


def with_column(name, cells):
    return [[cell, *row] for cell, row in zip([name, *cells], CLEAN, strict=True)]


@either_kind
@pytest.mark.parametrize(
    "rows",
    [
        CLEAN,
        [["House prices"], ["Exported", DAYS[0]], [], *CLEAN],
        [[], [], *([None, None, *row] for row in CLEAN)],
        [["House prices"], *([None, *row] for row in CLEAN)],
        [HEADER, [], VALUES[0], [], *VALUES[1:], [], ["Source: a survey"]],
        [*CLEAN, ["Total", 98, 16201.05]],
        [*with_column(None, ["a", "b", "c"]), ["Total", -0.891, 98, 16201.05]],
        [[" size\n", "age ", "price"], *VALUES],
        [HEADER, *([size, str(age), price] for size, age, price in VALUES)],
        with_column("sold", DAYS),
    ],
)
def test_an_ordinary_sheet_reads_as_the_clean_table(read, save, rows):
    data = read(save(Sheet=rows))
    assert (data.features, data.target) == (["size", "age"], "price")
    assert_array_equal(values(data), VALUES)


@either_kind
def test_the_first_sheet_with_a_table_is_read_and_the_others_are_named(read, save):
    content = save(
        Cover=[["Prices"], ["of homes"]], Homes=CLEAN, Other=[["a", "b"], [1, 2], [3, 5]]
    )
    assert read(content).target == "price"
    assert "--sheet: 'Cover', 'Other'" in read.notes
    assert [read(content, sheet=sheet).target for sheet in ("other", "3")] == ["b", "b"]
    with pytest.raises(ValueError, match=r"not a sheet. Choose from 'Cover', 'Homes', 'Other'"):
        read(content, sheet="4")


def test_a_hidden_sheet_is_not_the_default(read):
    content = xlsx(Scratch=[["a", "b"], [1, 2], [3, 5]], Homes=CLEAN)
    content = edited(content, b'sheetId="1" state="visible"', b'sheetId="1" state="hidden"')
    assert read(content).target == "price"


@either_kind
@pytest.mark.parametrize("others", [[1, 2], ["u", "v"], ["#DIV/0!", "#DIV/0!"]])
def test_an_error_cell_is_neither_a_number_nor_a_category_nor_a_gap(read, save, others):
    content = save(Sheet=[["Title"], *with_column("k", ["#DIV/0!", *others])])
    with pytest.raises(ValueError, match="Line 3, column 'k': '#DIV/0!' is a spreadsheet's error"):
        read(content)
    assert_array_equal(values(read(content, drop=("k",))), VALUES)


@either_kind
def test_a_date_among_numbers_is_not_read_as_its_serial_number(read, save):
    with pytest.raises(ValueError, match="Line 3, column 'k': '2024-01-01' is not a number"):
        read(save(Sheet=with_column("k", [1.5, DAYS[0], 2.5])))


@either_kind
@pytest.mark.parametrize("decimal", [None, ","])
def test_stored_numbers_keep_their_values_beside_text_with_decimal_commas(read, save, decimal):
    rows = [["a", "b", "y"], [1.234, "0,5", 1], [2.345, "1,25", 2]]
    assert_array_equal(read(save(Sheet=rows), decimal=decimal).X, [[1.234, 0.5], [2.345, 1.25]])


def test_a_formula_counts_by_its_saved_result_and_is_refused_without_one(read):
    content = xlsx(Sheet=with_column("k", [1, "=1+1", 3]))
    with pytest.raises(ValueError, match=r"Line 3, column 'k'.* formula with no saved result"):
        read(content)
    empty = b"<v></v>" if openpyxl.LXML else b"<v />"
    assert list(read(edited(content, empty, b"<v>2</v>")).X[:, 0]) == [1, 2, 3]
    with pytest.raises(ValueError, match="placeholder 0"):
        read(edited(content, empty, b"<v>0</v>"))
    calculated = edited(content, b'fullCalcOnLoad="1"', b"")
    assert list(read(edited(calculated, empty, b"<v>0</v>")).X[:, 0]) == [1, 0, 3]


def test_a_wrongly_declared_range_cuts_nothing(read):
    assert_array_equal(values(read(edited(xlsx(Sheet=CLEAN), b"A1:C4", b"A1:B2"))), VALUES)


def test_a_percentage_is_its_stored_value_unless_the_model_is_in_percent(read, tmp_path):
    book = openpyxl.Workbook()
    for row in ["share", "y"], [0.07, 1], [0.125, 2]:
        book.active.append(row)
    for cell in book.active["A"]:
        cell.number_format = "0.0%"
    path = tmp_path / "shares.xlsx"
    path.write_bytes(saved(book.save))
    assert_array_equal(read(path).X, [[0.07], [0.125]])
    schema = read("share,y\n5%,1\n9%,2\n").schema
    assert_array_equal(read_features(path, schema, DataOptions(), print), [[7], [12.5]])
