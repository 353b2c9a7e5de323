import io
import json
import re
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special
from sklearn.linear_model import ElasticNet, Lasso

RNG = np.random.default_rng(0)
X = RNG.standard_normal((60, 4)) * [1, 10, 0.1, 1]
Z = X / X.std(axis=0)
SCORE = Z[:, 0] - Z[:, 1] + RNG.standard_normal(60)
NAMES = ["a1", "a2", "b", "c"]


def save(y, **columns):
    pd.DataFrame(X, columns=NAMES).assign(**columns, y=y).to_csv("data.csv", index=False)


@pytest.fixture
def fit(run):
    def fit(*flags):
        result = run("fit", "data.csv", "--json", "--tol", 1e-11, *flags)
        assert result.status == 0, result.err
        return json.loads(result.out)

    return fit


def vector(fit, names=NAMES):
    return np.array([fit["coefficients"].get(name, 0) for name in names])


def predictions(run):
    return pd.read_csv(io.StringIO(run("predict", "model.json", "data.csv").out))


def assert_lasso_optimum(slopes, coefficients, alpha):
    """`slopes` are the loss's derivatives by each sample's scores."""
    pull = -Z.T @ slopes / len(Z) / alpha
    assert_allclose(slopes.mean(axis=0), 0, atol=1e-5)
    assert coefficients.any()
    assert_allclose(pull[coefficients != 0], np.sign(coefficients[coefficients != 0]), atol=1e-3)
    assert np.abs(pull).max() <= 1 + 1e-3


@pytest.mark.parametrize("labels", [("no", "yes"), (2, 10), (-1, 1)])
def test_the_logistic_fit_is_optimal_and_predicts_its_labels(run, fit, labels):
    save(np.where(SCORE > 0, labels[1], labels[0]))
    result = fit("--loss", "logistic", "--alpha", 0.05, "-o", "model.json")
    table = predictions(run)
    chances = table[f"P({labels[1]})"].to_numpy()
    assert_lasso_optimum(chances - (SCORE > 0), vector(result), 0.05)
    assert list(table["y"]) == [labels[int(chance > 0.5)] for chance in chances]
    printed = run("fit", "data.csv", "--loss", "logistic", "--alpha", 0.05).out
    assert f"log-odds of '{labels[1]}' against '{labels[0]}'" in printed


def test_the_multinomial_fit_is_optimal_and_named_by_class(run, fit):
    classes = np.array(["high", "low", "mid"])
    y = np.select([SCORE > 0.7, SCORE < -0.7], classes[:2], "mid")
    save(y)
    result = fit("--loss", "multinomial", "--alpha", 0.05, "-o", "model.json")
    zeros = dict.fromkeys(classes, 0)
    W = np.array([[result["coefficients"].get(n, zeros)[c] for c in classes] for n in NAMES])
    chances = predictions(run)[[f"P({c})" for c in classes]].to_numpy()
    assert_allclose(chances, special.softmax(X @ W + list(result["intercept"].values()), axis=1))
    assert_lasso_optimum(chances - (y[:, None] == classes), W, 0.05)
    flags = ("--loss", "multinomial", "--alpha", 0.05, "--no-intercept", "-o", "model.json")
    assert re.search(r"feature +high +low +mid", run("fit", "data.csv", *flags).out)


def test_the_poisson_fit_is_optimal(run, fit):
    y = np.round(np.exp(SCORE / 2))
    save(y)
    result = fit("--loss", "poisson", "--alpha", 0.05, "-o", "model.json")
    assert_lasso_optimum(predictions(run)["y"].to_numpy() - y, vector(result), 0.05)


def test_the_huber_fit_is_optimal(fit):
    save(SCORE)
    result = fit("--loss", "huber", "--delta", 0.5, "--alpha", 0.05)
    residuals = X @ vector(result) + result["intercept"] - SCORE
    assert_lasso_optimum(residuals.clip(-0.5, 0.5), vector(result), 0.05)


def test_the_default_delta_follows_the_targets_unit(fit):
    save(SCORE)
    small = vector(fit("--loss", "huber", "--alpha-ratio", 0.1))
    save(1000 * SCORE)
    assert_allclose(vector(fit("--loss", "huber", "--alpha-ratio", 0.1)), 1000 * small, rtol=1e-3)


@pytest.mark.parametrize("flags", [[], ["--positive"]])
def test_the_elastic_net_agrees_with_scikit_learn(fit, flags):
    save(SCORE)
    result = fit("--penalty", "elastic-net", "--l1-ratio", 0.3, "--alpha", 0.2, *flags)
    peer = ElasticNet(0.2, l1_ratio=0.3, positive=bool(flags), tol=1e-12).fit(Z, SCORE)
    assert_allclose(vector(result) * X.std(axis=0), peer.coef_, atol=1e-5)


def test_slope_reports_the_objective_of_its_rate(fit):
    save(SCORE)
    result = fit("--penalty", "slope", "--fdr", 0.3, "--alpha", 0.05)
    w = vector(result)
    sequence = special.ndtri(1 - 0.3 * np.arange(1, 5) / 8)
    penalty = sequence @ np.sort(np.abs(w * X.std(axis=0)))[::-1]
    loss = np.mean((X @ w + result["intercept"] - SCORE) ** 2) / 2
    assert penalty > 0
    assert result["objective"] == pytest.approx(loss + 0.05 * penalty)


@pytest.mark.parametrize("flags", ["--groups a1,A2", "--groups a*", "--groups-file groups.txt"])
def test_groups_weigh_root_size_and_a_text_column_is_one(fit, flags):
    town = np.array(["p", "q", "r", "s"] * 15)
    y = SCORE + 2 * (town == "q")
    save(y, town=town)
    Path("groups.txt").write_bytes(b'\xef\xbb\xbf# The first two\r\n"a1"; a2\r\n\r\nb,\r\n')
    result = fit("--alpha", 0.1, *flags.split())
    design = np.column_stack([X, town[:, None] == np.array(["q", "r", "s"])])
    w = vector(result, [*NAMES, "town=q", "town=r", "town=s"])
    pull = (design / design.std(axis=0)).T @ (y - design @ w - result["intercept"]) / 60
    for group in ([0, 1], [4, 5, 6]):
        v = (w * design.std(axis=0))[group]
        assert_allclose(pull[group], 0.1 * len(group) ** 0.5 * v / np.linalg.norm(v), atol=1e-4)


def test_leave_one_out_chooses_the_alpha_of_least_error(run):
    pd.DataFrame(X[:12], columns=NAMES).assign(y=SCORE[:12]).to_csv("data.csv", index=False)
    result = run("fit", "data.csv", "--cv", 12, "--no-standardize", "--json", "--tol", 1e-10)

    def error(alpha):
        folds = (np.delete(np.arange(12), i) for i in range(12))
        fits = (Lasso(alpha, tol=1e-12, max_iter=10**5).fit(X[k], SCORE[k]) for k in folds)
        return np.mean([(f.predict(X[[i]])[0] - SCORE[i]) ** 2 for i, f in enumerate(fits)])

    alpha, step = json.loads(result.out)["alpha"], 1000 ** (1 / 99)
    assert f"error of {error(alpha):.4g}" in result.err
    assert error(alpha) <= min(error(alpha * step), error(alpha / step))


def test_the_default_is_five_seeded_folds(fit):
    save(SCORE)
    default = fit()
    assert default == fit("--cv", 5, "--seed", 0)
    assert default["alpha"] != fit("--seed", 1)["alpha"]
    assert fit("--one-se")["alpha"] > default["alpha"]
    assert vector(default) == pytest.approx(vector(fit("--alpha", default["alpha"])), abs=1e-4)


@pytest.mark.parametrize("flags", [[], ["--alpha", 0.1], ["--alpha", 0], ["--alpha", 99]])
def test_the_plot_names_the_features_and_has_a_curve_if_validated(fit, flags):
    save(SCORE, **{"_$^$": SCORE + Z[:, 3] ** 2})
    fit("--plot", "path.svg", *flags)
    picture = Path("path.svg").read_text()
    assert "<!-- a1 -->" in picture
    assert "<!-- _$^$ -->" in picture
    assert ("held-out mean squared error" in picture) == (not flags)


@pytest.mark.parametrize("name", ["=SUM(A1)", "[bold]x", "$a_b$"])
def test_a_name_stays_text_on_the_terminal_in_the_plot_and_in_the_csv(run, name):
    pd.DataFrame({name: SCORE, f"{name}!": SCORE + Z[:, 3]}).to_csv("data.csv", index=False)
    with matplotlib.rc_context({"svg.fonttype": "none"}):  # Plain text is then one element.
        result = run("fit", "data.csv", "--alpha", 0.1, "--plot", "path.svg", "-o", "model.json")
    assert f"for '{name}!'" in result.out
    assert f"\n{name} " in result.out
    picture = Path("path.svg").read_text("utf-8")
    assert f">{name}</text>" in picture
    assert f"{name}!" in picture.partition(">Lasso for ")[2].partition("</text>")[0]
    assert list(predictions(run)) == ["'" * name.startswith("=") + f"{name}!"]


def test_letters_that_the_font_lacks_cost_one_message(run):
    save(SCORE, 酒精度数=SCORE + Z[:, 3])
    result = run("fit", "data.csv", "--alpha", 0.1, "--plot", "path.png")
    assert (result.status, result.err.count("font")) == (0, 1)


def test_a_fit_that_stops_short_still_saves_its_model_and_warns_of_the_folds(run, shared_data):
    path = shared_data / "regression/gasoline.npz"
    result = run("fit", path, "--max-iter", 1, "--tol", 1e-12, "-o", "model.json")
    assert result.status == 3
    assert "choice of alpha may be off" in result.err
    assert json.loads(Path("model.json").read_text())["fit"]["converged"] is False


def test_two_classes_of_text_are_0_and_1_for_least_squares(run, fit):
    save(1.0 * (SCORE > 0))
    expected = fit("--alpha", 0.01)
    save(np.where(SCORE > 0, "yes", "no"))
    assert fit("--alpha", 0.01) == expected
    assert "'no' is 0 and 'yes' is 1" in run("fit", "data.csv", "--alpha", 1).err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cv 3 --alpha 1", "Give one of them"),
        ("--cv 1", "--cv"),
        ("--cv 61", "there are 60"),
        ("--one-se --alpha-ratio 0.1", "--one-se applies to cross-validation"),
        ("--delta 1", "--delta needs --loss huber"),
        ("--loss huber --delta 0", "--delta"),
        ("--l1-ratio 0.5", "--l1-ratio needs --penalty elastic-net or group"),
        ("--penalty elastic-net --l1-ratio nan", "--l1-ratio"),
        ("--penalty elastic-net --l1-ratio 0", "ridge"),
        ("--penalty slope --groups a1,a2", "--groups needs --penalty group"),
        ("--groups a1,z", "'z' is no column"),
        ("--groups a* --groups a2,b", "cannot overlap"),
        ("--groups-file absent.txt", "Cannot read absent.txt"),
        ("--loss poisson", "needs counts"),
        ("--loss logistic", "too many for classes"),
        ("--target town", "Use --loss multinomial"),
        ("--target town --loss logistic", "takes two"),
        ("--target same --loss logistic", "is always '1'"),
        ("--target rare --loss logistic", "no sample of the class odd"),
        ("--plot path.txt", "End the name in"),
        ("--plot a.svg -o a.svg", "both name"),
        ("--plot absent/path.png --target nothing", "Cannot write"),
        ("-o absent/model.json --target nothing", "Cannot write"),
        ("-o data.csv", "also an input"),
    ],
)
def test_bad_flags_give_status_2_and_leave_no_file(run, tmp_path, flags, cause):
    save(SCORE, town=["p", "q", "r"] * 20, same=1, rare=["odd"] + ["usual"] * 59)
    before = Path("data.csv").read_text()
    result = run("fit", "data.csv", "-o", "model.json", *flags.split())
    assert (result.status, result.out) == (2, "")
    assert cause in result.err
    assert [path.read_text() for path in tmp_path.iterdir()] == [before]
