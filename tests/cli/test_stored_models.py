"""Never write these files anew: they stand for those that users hold."""

from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

STORED = Path(__file__).with_name("stored")


def test_a_model_of_a_table_in_version_1_still_predicts(run):
    Path("new.csv").write_text("site,dose\nnorth,1\nsouth,4\n")
    header, *rows = run("predict", STORED / "table-1.json", "new.csv").out.split()
    assert header == "cured,P(no),P(yes)"
    found = [float(row.split(",")[2]) for row in rows]
    assert found == pytest.approx(expit([-2 + 0.75, -2 + 4 * 0.75 + 0.5]))


def test_a_model_of_a_matrix_in_version_1_still_predicts(run):
    np.savez("new.npz", X=np.eye(3))
    assert run("predict", STORED / "matrix-1.json", "new.npz").out.split()[1:] == [
        "3.0",
        "1.0",
        "0.5",
    ]
