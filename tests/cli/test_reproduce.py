import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

from fista.experiments import figures, scenes


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_the_whole_command_saves_four_figures_and_claims_that_match_their_curves(run, tmp_path):
    result = run("reproduce", "--quick", "-o", "out")
    out, labels = tmp_path / "out", ["1", "2a", "2b", "2c", "3", "4"]
    pictures = {f"figure{number}.png" for number in "1234"}
    assert result.status == 0
    assert names(out) == {"claims.csv", *pictures, *(f"figure{label}.csv" for label in labels)}
    assert all(imread(out / name).std() > 0 for name in pictures)
    assert "steps in" in result.err
    assert "synthetic" in result.out
    assert "do not test the paper" in result.out

    table = pd.read_csv(out / "claims.csv")
    assert list(table.figure.unique()) == labels
    printed = {" ".join(line.split()) for line in result.out.splitlines()}
    assert {" ".join(row) for row in table.loc[:, "subject":].to_numpy()} <= printed
    measured = table.set_index(["figure", "subject"]).measured
    for label in labels[1:]:
        curves = pd.read_csv(out / f"figure{label}.csv", index_col="k")
        lazy = figures.MOD if label.startswith("2") else figures.LAZY
        gain = curves["FISTA-BT"].count() / curves[lazy].count()
        assert gain > 1
        assert measured[label, f"{lazy} vs FISTA-BT"] == f"{gain:.2f}x"
        assert curves[lazy].dropna().iloc[-1] < (1e-5 if label == "3" else 1e-10)
    # The small ℓ∞ problem is too well conditioned for the paper's gain.
    verdicts = table.set_index(["figure", "subject"]).verdict
    assert verdicts["2c", "Ada-FISTA vs FISTA-BT"] == "DISAGREES"
    assert measured["2c", "Forward-Backward vs FISTA-BT"] == "under 1.00x"


def test_figure_1_holds_the_published_momenta(run, tmp_path):
    run("reproduce", 1, "--quick", "-o", "out")
    assert names(tmp_path / "out") == {"figure1.png", "figure1.csv", "claims1.csv"}
    a = pd.read_csv(tmp_path / "out/figure1.csv", index_col="k")
    assert list(a["FISTA-BT"][:3]) == pytest.approx([0, 0.618 / 2.194, 1.194 / 2.750], abs=1e-3)
    assert list(a["FISTA-CD (d = 75)"]) == pytest.approx([(k - 1) / (k + 75) for k in a.index])


def test_the_seed_alone_decides_the_draw(run, tmp_path):
    for folder, seed in ("a", 1), ("b", 1), ("c", 2):
        run("reproduce", 4, "--quick", "--seed", seed, "-o", folder)
    a, b, c = ((tmp_path / folder / "figure4.csv").read_text() for folder in "abc")
    assert a == b != c


def test_a_video_is_cut_down_named_and_read_alike_in_any_units(run, tmp_path):
    video = scenes.synthetic_video(25, 30, 40, seed=0)
    np.save(tmp_path / "a $b_.npy", video)
    np.save(tmp_path / "counts.npy", 4000 * video + 100)
    result = run("reproduce", 4, "--quick", "--video", "a $b_.npy", "-o", "a")
    run("reproduce", 4, "--quick", "--video", "counts.npy", "-o", "b")
    assert result.status == 0
    assert "a $b_.npy, 20 frames of 15 × 20" in result.out
    assert "synthetic" not in result.out
    a, b = (pd.read_csv(tmp_path / folder / "figure4.csv")[:10].to_numpy() for folder in "ab")
    assert a == pytest.approx(b, rel=1e-3)


def test_a_black_video_leaves_nothing_to_gain(run, tmp_path):
    np.save(tmp_path / "black.npy", np.zeros((5, 8, 8), np.uint8))
    result = run("reproduce", 4, "--video", "black.npy", "-o", "out")
    assert result.status == 0
    assert "1.00x" in result.out


def test_a_scheme_that_meets_its_cap_is_reported(run, tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "_VIDEO_STEPS", 5)
    result = run("reproduce", 4, "--quick", "-o", "out")
    assert result.status == 3
    assert "1 undecided" in result.out
    assert "cap in Figure 4" in result.err
    assert "figure4.png" in names(tmp_path / "out")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("-o", "file/out"), "Cannot make the folder"),
        (("-o", "out", "--video", "absent.mp4"), "absent.mp4"),
        (("-o", "out", "--video", "one.npy"), "single frame"),
        ((2, "-o", "out", "--video", "one.npy"), "uses no video"),
        ((5, "-o", "out"), "[1|2|3|4]"),
        (("-o", "out", "--seed", -1), "--seed"),
    ],
)
def test_bad_input_is_refused_before_the_work(run, tmp_path, arguments, message):
    (tmp_path / "file").touch()
    np.save(tmp_path / "one.npy", np.zeros((1, 8, 8)))
    result = run("reproduce", "--quick", *arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert "Figure 1" not in result.err
    assert names(tmp_path) == {"file", "one.npy"}


def test_an_interrupted_run_leaves_earlier_results_as_they_were(run, tmp_path, monkeypatch):
    def interrupt(**_):
        raise KeyboardInterrupt

    (tmp_path / "figure1.csv").write_text("earlier")
    monkeypatch.setattr(figures, "inverse_problems", interrupt)
    assert run("reproduce", "--quick", "-o", ".").status != 0
    assert names(tmp_path) == {"figure1.csv"}
    assert (tmp_path / "figure1.csv").read_text() == "earlier"
