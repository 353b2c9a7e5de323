"""A Dask cluster on one computer, for benchmarks and tests."""

from distributed import LocalCluster


def local_cluster(*, workers: int) -> LocalCluster:
    """Separate processes on loopback, with no dashboard."""
    # Even so the scheduler serves HTTP, by default on a fixed port that two runs cannot share.
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=http,
        silence_logs=50,
    )
