"""One random table, saved in a random way, gives the fit and predictions of its clean CSV."""

import bz2
import csv
import gzip
import io
import json
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

from tests.files import savers

PACKINGS = [bytes, gzip.compress, bz2.compress, lzma.compress, lambda b: savers.zipped({"d": b})]


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_table(rng):
    rows = int(rng.integers(12, 30))
    table = pd.DataFrame(
        {
            "größe, in m": rng.normal(0, 3, rows).round(4),
            "income": rng.uniform(500, 90_000, rows).round(2),
            "town": rng.permutation(np.resize(["Bern", "São Paulo", "Le Puy; Velay"], rows)),
            "rooms": rng.integers(1, 9, rows).astype(float),
            "let": rng.permutation(np.resize([True, False], rows)),
        }
    )
    signal = table.iloc[:, 0] + table["income"] / 1e4 + 3 * (table["town"] == "Bern")
    table["price"] = (signal + table["let"] + rng.normal(size=rows)).round(5)
    table.loc[rng.integers(rows), "rooms"] = np.nan
    return table


def surrounded(rng, table, gap):
    rows = [[gap if pd.isna(cell) else cell for cell in row] for row in table.to_numpy().tolist()]
    rows.insert(rng.integers(len(rows)), [])
    rows += pick(rng, [], [["Total", float(table["income"].sum().round(2)), None, 1, None, 2]])
    titles = pick(rng, [], [["House prices"]], [["Survey of homes"], ["Second wave"], []])
    return [*titles, list(table.columns), *rows, *pick(rng, [], [[], ["Source: a survey"]])]


def as_text(rng, table):
    mark, thousands = pick(rng, ".,", ",.", ".'", ", ", (".", ""), (",", ""))
    marks = str.maketrans({".": mark, ",": thousands})
    file = io.StringIO()
    csv.writer(
        file,
        delimiter=pick(rng, *",;\t|"),
        quoting=pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick(rng, "\n", "\r\n", "\r"),
    ).writerows(
        [f"{cell:,}".translate(marks) if isinstance(cell, float) else cell for cell in row]
        for row in surrounded(rng, table, pick(rng, "", "NA", "NaN", "?"))
    )
    return file.getvalue().encode(pick(rng, "utf-8", "utf-8-sig", "utf-16", "cp1252"))


def as_workbook(rng, table):
    margin = [None] * rng.integers(3)
    rows = surrounded(rng, table, pick(rng, None, "#N/A"))
    return pick(rng, savers.xlsx, savers.xls)(Homes=[margin + row for row in rows], Notes=[["a"]])


def as_parquet(rng, table):
    table = table.astype({"town": pick(rng, object, "category"), "rooms": pick(rng, float, "Int8")})
    return table.set_axis(rng.permutation(len(table))).to_parquet(
        compression=pick(rng, None, "snappy", "zstd"), row_group_size=pick(rng, 5, 100)
    )


def outcome(run, content, *flags):
    Path("data").write_bytes(content)
    fit = run("fit", "data", "--alpha", 0.05, "--tol", 1e-12, "--json", "-o", "model", *flags)
    assert fit.status == 0, fit.err
    predicted = run("predict", "model", "data")
    assert predicted.status == 0, predicted.err
    values = [float(line) for line in predicted.out.split("\n")[1:] if line.strip('"')]
    return json.loads(fit.out), values


@pytest.mark.parametrize(
    ("save", "seed"),
    [(as_text, seed) for seed in range(24)]
    + [(save, seed) for save in (as_workbook, as_parquet) for seed in range(8)],
)
def test_a_table_gives_one_fit_however_it_is_saved(run, save, seed):
    rng = np.random.default_rng(seed)
    table = random_table(rng)
    fit, predictions = outcome(run, table.to_csv(index=False).encode())
    assert len(fit["coefficients"]) >= 3
    assert outcome(run, pick(rng, *PACKINGS)(save(rng, table))) == (fit, predictions)


@pytest.mark.parametrize("seed", range(3))
def test_a_matrix_gives_one_fit_however_it_is_saved(run, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(15, 15)).round(6) * (rng.random((15, 15)) < 0.6)  # Square hides a turn.
    y = (X[:, :3].sum(axis=1) + rng.normal(size=15)).round(6)
    both, store = np.column_stack([X, y]), pick(rng, np.asarray, sparse.csc_array)
    qid = np.arange(15) // 5
    fit, predictions = outcome(run, savers.saved(lambda file: np.savetxt(file, both)))
    for content, *flags in (
        [savers.npz(X=X, y=y)],
        [savers.mat7(X=store(X), y=y)],
        [savers.mat73(A=store(X), b=y)],
        [savers.market(store(both)), "--target", "x16"],
        [savers.saved(lambda file: dump_svmlight_file(X, y, file, zero_based=False, query_id=qid))],
    ):
        other, other_predictions = outcome(run, pick(rng, *PACKINGS)(content), *flags)
        assert other["coefficients"] == pytest.approx(fit["coefficients"], abs=1e-5)
        assert other_predictions == pytest.approx(predictions, abs=1e-5)
