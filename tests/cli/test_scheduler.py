import socket
import sys

import dask
import pytest

from benchmarks.clusters import local_cluster
from fista.cli import scheduler
from tests.cli.large import FILES, SMALL, assert_is_the_lasso, save_all

LASSO = ["--alpha", 0.1, "--no-standardize", "--json"]


@pytest.fixture(autouse=True)
def files(run):
    save_all()


@pytest.fixture
def closed_port():
    """Ours for the length of the test, and refusing every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


def address_of(held):
    return f"tcp://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(workers=1) as cluster:
        yield cluster


@pytest.mark.parametrize("name", ["npy", "hdf5 turned", "parquet"])
def test_the_workers_read_the_file_and_give_the_same_fit(run, cluster, name):
    (data, target), where = FILES[name], ["--scheduler", cluster.scheduler_address]
    counts = [cluster.scheduler.n_tasks]
    assert_is_the_lasso(run("fit", *data, *target, *where, *LASSO, "-o", "m"))
    counts.append(cluster.scheduler.n_tasks)
    remote, local = run("predict", "m", *data, *where), run("predict", "m", *data)
    assert counts[0] < counts[1] < cluster.scheduler.n_tasks
    numbers = ([float(cell) for cell in result.out.split()[1:]] for result in (remote, local))
    assert next(numbers) == pytest.approx(next(numbers))


def test_no_scheduler_is_used_unless_it_is_named(run, cluster):
    before, address = cluster.scheduler.n_tasks, cluster.scheduler_address
    # What DASK_SCHEDULER and DASK_SCHEDULER_ADDRESS, or a settings file, would have set.
    with dask.config.set({"scheduler": "distributed", "scheduler-address": address}):
        assert_is_the_lasso(run("fit", "folder", "--target", "y", *SMALL, *LASSO))
    assert cluster.scheduler.n_tasks == before


@pytest.mark.parametrize("listens", [False, True], ids=["refusing", "silent"])
def test_an_unreachable_scheduler_gives_one_message(run, monkeypatch, closed_port, listens):
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 0.5)
    if listens:
        closed_port.listen()
    result = run("fit", "data.h5", "--scheduler", address := address_of(closed_port))
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert f"No Dask scheduler answers at {address}" in result.err


def test_a_scheduler_that_is_lost_gives_one_message(run, monkeypatch, caplog):
    with local_cluster(workers=0) as cluster:

        def lose(message):
            assert "no workers yet" in message
            cluster.close()

        monkeypatch.setattr(scheduler, "tell", lose)
        monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 3)
        result = run("fit", "X.npy", "--target", "x1", "--scheduler", cluster.scheduler_address)
    assert result.status == 2
    assert result.err.splitlines()[-1].startswith("Error: The cluster at tcp://127.0.0.1")
    assert not [record for record in caplog.records if record.exc_info]


def test_a_scheduler_needs_its_extra(run, monkeypatch, closed_port):
    monkeypatch.setitem(sys.modules, "distributed", None)
    result = run("fit", "data.h5", "--scheduler", address_of(closed_port))
    assert "pip install 'faster-fista[dask]'" in result.err
