import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file

# One feature with mean 2 and variance 2, and y = 3x + 1: each fit has a closed form.
LINE = "x,y\n0,1\n1,4\n2,7\n3,10\n4,13\n"


def test_the_quick_start_gives_glmnets_published_coefficients(run, shared_data):
    answer = json.loads((shared_data / "published/answers.json").read_text())["glmnet_quickstart"]
    path = shared_data / "published" / answer["file"]
    result = run("fit", path, "--target", "y", "--alpha", 0.1, "--json")
    fit, published = json.loads(result.out), answer["published"]
    pairs = zip(answer["features"], published["coef"], strict=True)
    assert result.status == 0
    assert list(fit) == ["intercept", "coefficients", "alpha", "objective", "gap", "converged"]
    assert fit["coefficients"] == pytest.approx({k: v for k, v in pairs if v}, abs=1e-4)
    assert fit["intercept"] == pytest.approx(published["intercept"], abs=1e-4)
    assert fit["converged"]
    assert 0 <= fit["gap"] <= 1e-6 * fit["objective"]


@pytest.mark.parametrize(
    ("flags", "slope", "intercept"),
    [
        (["--alpha-ratio", 0.1], 2.7, 1.6),
        (["--alpha-ratio", 0.5], 1.5, 4),
        (["--alpha", 2**0.5], 2, 3),
        (["--alpha", 1, "--no-standardize"], 2.5, 2),
        (["--alpha", 2, "--no-standardize", "--no-intercept"], 3, 0),
    ],
)
def test_each_flag_gives_its_closed_form(run, flags, slope, intercept):
    Path("line.csv").write_text(LINE)
    result = run("fit", "line.csv", "--json", "--tol", 1e-12, *flags)
    fit = json.loads(result.out)
    assert [fit["coefficients"]["x"], fit["intercept"]] == pytest.approx([slope, intercept])


def test_the_three_formats_give_one_fit(run):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((30, 6)) * (rng.random((30, 6)) < 0.5)
    y = X[:, 0] - 2 * X[:, 3] + rng.standard_normal(30)
    np.savez("a.npz", X=X, y=y)
    np.savetxt("a.csv", np.column_stack([X, y]), delimiter=",")
    dump_svmlight_file(X, y, "a.svm", zero_based=False)
    first, *others = (
        json.loads(run("fit", name, "--json", "--tol", 1e-12).out)["coefficients"]
        for name in ("a.npz", "a.csv", "a.svm")
    )
    assert {"x1", "x4"} <= set(first)
    assert others == [pytest.approx(first, abs=1e-5)] * 2


def test_the_flags_for_tables_reach_the_reader(run):
    rows = "".join(f"{3 * x + 1},000:{x}:{x % 2}:{x * x}\n" for x in range(5)) + "void:1:1:1\n"
    Path("a.txt").write_text("a:b:c:d\ny:ж:odd:junk\n" + rows, encoding="cp1251")
    flags = "--separator : --decimal comma --header-line 2 --encoding cp1251 --missing void"
    flags += " --drop junk --categorical odd --target y --json --alpha-ratio 0.1"
    result = run("fit", "a.txt", *flags.split())
    assert json.loads(result.out)["coefficients"] == pytest.approx({"ж": 2.7}, abs=1e-2)
    assert "'odd' is text" in result.err


@pytest.mark.parametrize("name", ["=SUM(A1)", "[bold]x", "$a_b$", ":smile:", "long" * 40])
def test_a_column_name_is_printed_as_it_is(run, name):
    Path("line.csv").write_text(LINE.replace("x", name))
    assert f"\n{name} " in run("fit", "line.csv").out


def test_an_escape_sequence_in_a_name_does_not_reach_the_terminal(run):
    Path("line.csv").write_text(LINE.replace("x", "\x1b[2Jx"))
    assert "\n\\x1b[2Jx " in run("fit", "line.csv").out


def test_stopping_short_gives_status_3_and_still_the_result(run, shared_data):
    path = shared_data / "regression/gasoline.npz"
    result = run("fit", path, "--alpha-ratio", 1e-3, "--max-iter", 2, "--json")
    assert result.status == 3
    assert json.loads(result.out)["converged"] is False
    assert result.err.count("Warning") == 1
    assert "--max-iter" in result.err


def test_an_empty_model_says_which_alpha_selects_something(run):
    Path("line.csv").write_text(LINE)
    assert "below 6." in run("fit", "line.csv", "--alpha", 7, "--no-standardize").err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv", "No such file"),
        (".", "no Parquet files"),
        ("line.csv --target z", "'z' is not a column"),
        ("line.csv --alpha -1", "--alpha"),
        ("line.csv --alpha nan", "--alpha"),
        ("line.csv --alpha-ratio inf", "--alpha-ratio"),
        ("line.csv --alpha 1 --alpha-ratio 0.5", "Give one of them"),
        ("line.csv --tol -1", "--tol"),
        ("line.csv --max-iter 0", "--max-iter"),
        ("line.csv --separator ab", "--separator"),
        ("line.csv --encoding klingon", "--encoding"),
        ("line.csv --header-line 99", "--header-line"),
    ],
)
def test_bad_input_gives_status_2_and_its_cause(run, arguments, cause):
    Path("line.csv").write_text(LINE)
    result = run("fit", *arguments.split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1,7\n2,7\n4,7\n", "The target is constant"), ("7,1\n7,2\n7,4\n", "No feature improves")],
)
def test_where_no_alpha_selects_anything_none_is_reported_as_the_best(run, text, cause):
    Path("flat.csv").write_text("a,y\n" + text)
    result = run("fit", "flat.csv", "--cv", 3, "--json")
    assert (result.status, json.loads(result.out)["alpha"]) == (0, 0)
    assert cause in result.err
    assert "The best" not in result.err
