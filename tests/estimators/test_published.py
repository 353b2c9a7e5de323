import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from fista.estimators import GroupLasso, Lasso


@pytest.fixture
def study(shared_data):
    def load(name):
        answer = json.loads((shared_data / "published/answers.json").read_text())[name]
        table = pd.read_csv(shared_data / "published" / answer["file"])
        return answer, table, table[answer["features"]], table[answer["target"]]

    return load


def assert_published(answer, intercept, coef, difference):
    for source, allowed in (("published", difference), ("recomputed", 2e-6)):
        expected = [answer[source]["intercept"], *answer[source]["coef"]]
        assert_allclose([intercept, *coef], expected, rtol=0, atol=allowed)
        assert list(coef != 0) == [value != 0 for value in expected[1:]]


def test_the_prostate_study_gives_table_3_3_of_the_elements_of_statistical_learning(study):
    answer, table, X, y = study("prostate")
    Z, train = (X - X.mean()) / X.std(), table["train"] == 1
    model = Lasso(answer["lambda"], standardize=True).fit(Z[train], y[train])
    assert_published(answer, model.intercept_, model.coef_, 5e-4)
    error = np.mean((model.predict(Z[~train]) - y[~train]) ** 2)
    assert round(error, 3) == answer["published"]["test_error"]


def test_the_quick_start_of_glmnet_is_reproduced(study):
    answer, _, X, y = study("glmnet_quickstart")
    model = Lasso(answer["lambda"], standardize=True).fit(X, y)
    assert_published(answer, model.intercept_, model.coef_, 3.05e-5)  # glmnet interpolates.


def test_the_birth_weights_of_grpreg_are_reproduced(study):
    answer, _, X, y = study("birthwt")
    labels, means = np.array(answer["groups"]), X.mean().to_numpy()
    centred, basis = X.to_numpy() - means, np.zeros((labels.size, labels.size))
    for label in set(labels):
        group = np.flatnonzero(labels == label)
        _, sizes, directions = np.linalg.svd(centred[:, group], full_matrices=False)
        basis[np.ix_(group, group)] = np.sqrt(len(y)) * directions.T / sizes
    model = GroupLasso(alpha=answer["lambda"], group_labels=labels, weights="sqrt", tol=1e-12)
    coef = basis @ model.fit(centred @ basis, y).coef_
    assert_published(answer, model.intercept_ - coef @ means, coef, 2.95e-4)  # So does grpreg.
