from fista.experiments.figures import Panel
from fista.plots import paper


def test_seven_curves_differ_in_both_colour_and_dashes_and_a_cap_shows():
    panel = Panel("", {name: [1, 0.1] for name in "abcdefg"}, [], frozenset("g"))
    axes, key = paper.races([panel]).axes
    assert len({line.get_color() for line in axes.lines}) == 7
    assert len({line._unscaled_dash_pattern for line in axes.lines}) == 7
    assert "iteration" in axes.get_xlabel()
    assert "x_k" in axes.get_ylabel()
    assert [text.get_text() for text in key.get_legend().get_texts()[-2:]] == ["f: 2", "g: over 2"]


def test_curves_of_very_different_lengths_get_a_log_axis_that_says_so():
    axes, _ = paper.races([Panel("", {"a": [1.0] * 2, "b": [1.0] * 200}, [])]).axes
    assert axes.get_xscale() == "log"
    assert "log" in axes.get_xlabel()
