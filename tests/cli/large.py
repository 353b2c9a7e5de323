"""One data set, in every file that can be read in blocks."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
from sklearn.linear_model import Lasso

RNG = np.random.default_rng(0)
X = (RNG.normal(size=(2000, 30)) + RNG.normal(size=(2000, 1))).astype("f4").astype("f8")
y = X[:, :4] @ [1, -2, 3, -1] + RNG.normal(size=2000)
SMALL = ["--memory", "1MB"]
#: The arguments that name the features, and those that name the target.
FILES = {
    "npy": (["X.npy"], ["--target-file", "y.npy"]),
    "npy by columns": (["fortran.npy"], ["--target-file", "data.h5", "--target", "study/y"]),
    "npy turned": (["turned.npy", "--transpose"], ["--target", "x31"]),
    "npy with a column": (["both.npy"], ["--target", "x8"]),
    "hdf5": (["data.h5"], []),
    "hdf5 turned": (["turned.h5", "--matrix", "/both", "--transpose"], ["--target", "x8"]),
    "parquet": (["folder"], ["--target", "y"]),
}


def save_all():
    both = np.insert(X, 7, y, axis=1)
    np.save("X.npy", X)
    np.save("y.npy", y)
    np.save("fortran.npy", np.asfortranarray(X, ">f4"))
    np.save("turned.npy", np.vstack([X.T, y]).copy("C"))
    np.save("both.npy", both)
    with h5py.File("data.h5", "w") as file:
        file.create_dataset("study/X", data=X, chunks=(250, 15), fletcher32=True)
        file["study/y"] = y
    with h5py.File("turned.h5", "w") as file:
        file.create_dataset("both", data=both.T, chunks=(8, 500))
    Path("folder").mkdir()
    Path("folder/_SUCCESS").touch()
    table = pd.DataFrame(both).add_prefix("c").rename(columns={"c7": "y"})
    table[:1200].to_parquet("folder/part2.parquet", row_group_size=700)
    table[1200:].iloc[:, ::-1].to_parquet("folder/part10.parquet")


def assert_is_the_lasso(result):
    assert result.status == 0, result.err
    fit, peer = json.loads(result.out), Lasso(0.1, tol=1e-12).fit(X, y)
    found = list(fit["coefficients"].values())
    np.testing.assert_allclose(found, peer.coef_[peer.coef_ != 0], atol=1e-4)
    np.testing.assert_allclose(fit["intercept"], peer.intercept_, atol=1e-4)
