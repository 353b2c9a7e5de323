from fista import plots


def test_each_curve_has_its_own_look_and_the_axes_are_labelled():
    (axes,) = plots.convergence({str(j): [1, 0.1] for j in range(12)}, title="").axes
    assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines}) == 12
    assert "iteration" in axes.get_xlabel()
    assert "change" in axes.get_ylabel()


def test_a_name_is_never_read_as_a_formula(tmp_path):
    name = r"$a_b \nonsense$"
    figure = plots.convergence({name: [1, 0.1]}, title=name)
    figure.savefig(tmp_path / "picture.png")
    assert figure.legends[0].get_texts()[0].get_text() == f"{name} (2)"
