import pytest
from numpy.testing import assert_array_equal

HEADER = "shop,a,y\n"
EAST, WEST = "East,1,2\nEast,3,1.5\nEast,2,3\n", "West,4,4\nWest,5,7\nWest,2,6\n"
Y = [2, 1.5, 3, 4, 7, 6]
SUMMARIES = {
    "total": EAST + WEST + "Total,17,23.5\n",
    "mean": EAST + WEST + "Mean:,2.8,3.9\n",
    "statistics": EAST + WEST + "Mean,2.8,3.9\nSD,1.5,2.2\nMax,5,7\n",
    "subtotals": EAST + "Subtotal,6,6.5\n" + WEST + "Subtotal,11,17\nTotal,17,23.5\n",
    "named subtotals": EAST + "East Total,6,6.5\n" + WEST + "West Total,11,17\nTotal,17,23.5\n",
    "no label": EAST + WEST + ",17,23.5\n",
    "an unknown label": EAST + WEST + "Yhteensä,17,23.5\n",
    "on top": "All shops,17,23.5\n" + EAST + WEST,
}


@pytest.mark.parametrize(
    ("header", "drop"),
    [(HEADER, ()), (HEADER, ("shop",)), (",a,y\n", ())],
    ids=["read", "dropped", "row labels"],
)
@pytest.mark.parametrize("kind", SUMMARIES)
def test_a_summary_is_skipped_whatever_becomes_of_its_labels_column(read, kind, header, drop):
    assert_array_equal(read(header + SUMMARIES[kind], drop=drop).y, Y)
    assert "of the other rows: line" in read.notes


@pytest.mark.parametrize(
    "text",
    [
        HEADER + EAST + WEST + "Max,9,9\n",
        HEADER + EAST + WEST + "Colgate Total,9,9\n",
        HEADER + EAST + WEST + "West,17,9\n",
        HEADER + "Total,1,1\n" + EAST + WEST + "Total,9,9\n",
        "a,y\n1,2\n2,4\n3,6\n",
        "a,y\n1,good\n2,good\n4,average\n",
    ],
)
def test_a_row_that_only_resembles_a_summary_is_kept(read, text):
    assert len(read(text).y) == text.count("\n") - 1
