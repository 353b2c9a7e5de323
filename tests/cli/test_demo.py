import re

import pytest
from matplotlib.image import imread


def test_the_demo_fits_races_and_saves_one_picture(run, tmp_path):
    result = run("demo")
    counts = {
        name: int(count.replace(",", ""))
        for name, count in re.findall(r"^(\S+(?: \w+)?) +([\d,]+) .*x$", result.out, re.MULTILINE)
    }
    assert result.status == 0
    assert "body mass index" in result.out
    assert len(counts) == 9
    assert counts["Greedy"] < counts["Lazy start"] < counts["FISTA-BT"] / 3
    assert [path.name for path in tmp_path.iterdir()] == ["fista-demo.png"]
    assert imread(tmp_path / "fista-demo.png").std() > 0


@pytest.mark.parametrize("output", ["absent/picture.png", "picture.txt"])
def test_an_impossible_picture_is_refused_before_the_work(run, output):
    result = run("demo", "-o", output)
    assert (result.status, result.out) == (2, "")
    assert output in result.err
