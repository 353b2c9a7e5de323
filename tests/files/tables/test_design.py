import pytest
from numpy.testing import assert_array_equal

TOWNS = "name,town,y\nAnn,Oslo,1\nBo,Rome,2\nCy,Oslo,3\nDi,Bern,4\nEd,Rome,5\nFlo,Bern,6\n"


def test_categories_become_indicators_and_identifiers_are_left_out(read):
    data = read(TOWNS)
    assert data.features == ["town=Oslo", "town=Rome"]
    assert_array_equal(data.X.T, [[1, 0, 1, 0, 0, 0], [0, 1, 0, 0, 1, 0]])
    assert "2 indicator columns, against the baseline 'Bern'" in read.notes
    assert "identifier or free text (--categorical keeps a column): 'name'" in read.notes


@pytest.mark.parametrize("spelling", ["OSLO", " Oslo ", "Oslo.", "\x1b[32mOslo\x1b[0m"])
def test_spellings_of_one_category_are_merged(read, spelling):
    assert read(TOWNS + f"Gus,{spelling},7\n").X[:, 0].sum() == 3


def test_genotypes_that_differ_in_case_stay_apart(read):
    assert read("g,y\n" + "AA,1\nAa,2\naa,3\n" * 2).features == ["g=Aa", "g=aa"]


def test_a_numbered_identifier_is_left_out_but_a_like_named_measurement_is_not(read):
    assert read("PatientId,acid,y\n1,7,2\n2,9,4\n3,8,1\n").features == ["acid"]
    assert "identifier: 'PatientId'" in read.notes


def test_an_identifier_with_a_gap_is_no_feature_and_costs_no_row(read):
    assert_array_equal(read("id,a,y\n1,7,2\n,9,4\n3,8,1\n").X, [[7], [9], [8]])


def test_a_minus_is_a_category_beside_a_plus_and_elsewhere_a_gap(read):
    data = read("rh,a,y\n+,1.125,+\n-,2,-\n-,-,+\n+,4,-\n-,5.5,+\n")
    assert (data.features, data.classes) == (["rh=-", "a"], ("+", "-"))
    assert_array_equal(data.X, [[0, 1.125], [1, 2], [0, 4], [1, 5.5]])


def test_columns_can_be_dropped_or_made_categorical(read):
    data = read("a,b,y\n1,1,2\n2,x,4\n3,2,1\n", drop=("B",), categorical=("a",))
    assert data.features == ["a=2", "a=3"]


def test_true_and_false_become_one_indicator(read):
    assert_array_equal(read("a,y\nTRUE,1\nFALSE,2\n,3\nTRUE,4\n").X, [[1], [0], [1]])


@pytest.mark.parametrize("gap", ["", "NA", " NA ", "NaN", "#N/A", "?", "-999"])
def test_a_row_with_a_missing_value_is_left_out_and_counted(read, gap):
    data = read(f"a,y\n1,2\n{gap},3\n4,{gap}\n5,6\n", missing=("-999",))
    assert_array_equal(data.X, [[1], [5]])
    assert "2 of 4 rows" in read.notes


@pytest.mark.parametrize("text", ["a,y\n1,2\n-999.0,3\n5,6\n", "a;y\n1;2\n-999,0;3\n5;6\n"])
def test_a_numeric_code_for_missing_matches_by_value(read, text):
    assert_array_equal(read(text, missing=("-999",)).X, [[1], [5]])


def test_the_default_target_is_the_last_column_and_is_reported(read):
    assert read(TOWNS).target == "y"
    assert "last column, 'y'" in read.notes


def test_numbers_in_the_margin_are_not_the_default_target(read):
    data = read("a,y,,\n1,2,,3.4\n2,5,,1.6\n3,1,,\n4,4,,\n5,5,,\n")
    assert (data.features, list(data.y)) == (["a"], [2, 5, 1, 4, 5])


def test_a_target_of_text_is_coded_in_sorted_order(read):
    data = read("a,y\n1,yes\n2,no\n3,\n4,yes\n")
    assert_array_equal(data.y, [1, 0, 1])
    assert data.classes == ("no", "yes")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TOWNS, {"target": "z"}, "'z' is not a column. Choose from 'name', 'town', 'y'"),
        (TOWNS, {"drop": ("Y",), "target": "y"}, "'y' is also left out"),
        (TOWNS, {"drop": ("name,town",)}, "repeat --drop for each"),
        (TOWNS, {"drop": ("town",)}, "No column is left"),
        ("a,y\n1,\n2,\n3,4\n", {}, "two complete rows"),
        ("a,a=v,y\n" + "u,1,2\nv,3,4\n" * 2, {}, "both a column and a category"),
    ],
)
def test_a_table_that_gives_no_design_is_refused(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


def test_the_penguins_have_333_complete_rows(read, shared_data):
    data = read(shared_data / "formats/tables/penguins.csv", target="body_mass_g")
    assert data.X.shape == (333, 4 + 2 + 2 + 1)
    assert "11 of 344 rows" in read.notes


def test_a_mostly_empty_column_costs_no_rows(read, shared_data):
    data = read(shared_data / "formats/tables/penguins_raw.csv", target="Body Mass (g)")
    assert len(data.y) == 324
    assert not any(name.startswith(("Comments", "Individual", "Date")) for name in data.features)
