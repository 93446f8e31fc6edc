import os
import socket

import papermill
import psutil
import pytest
from distributed import Client
from local_cluster import local_cluster
from pandas.testing import assert_frame_equal, assert_series_equal
from support import ROOT
from threadpoolctl import threadpool_info, threadpool_limits

import selinf
from selinf.simulation import glm_sample, replicate

pytestmark = [pytest.mark.slow, pytest.mark.long]


@pytest.fixture(scope="module")
def address():
    with local_cluster(2) as cluster:
        yield cluster.scheduler_address


def test_a_trial_has_one_thread_on_workers_that_have_more(address):
    def most_threads():
        return max(pool["num_threads"] for pool in threadpool_info())

    def allow(threads):
        import selinf  # noqa: F401 (it loads the libraries that have the pools)

        threadpool_limits(threads)

    def allow_everywhere(client, threads):
        # As tasks, since threadpoolctl obeys only the thread that first set a limit.
        for worker in client.nthreads():
            client.submit(allow, threads, workers=[worker], pure=False).result()

    # Dask starts its workers with one thread, which would hide a missing limit.
    with Client(address, set_as_default=False) as client:
        allow_everywhere(client, 2)
        try:
            study = replicate(lambda rng: {"threads": most_threads()}, 8, scheduler=address)
            outside_a_trial = set(client.run(most_threads).values())
        finally:
            allow_everywhere(client, 1)
    assert outside_a_trial == {2}
    assert study.table["threads"].tolist() == [1] * 8


def test_a_killed_worker_changes_nothing(address, tmp_path):
    here, marker = os.getpid(), tmp_path / "killed"

    def trial(rng):
        if (
            rng.bit_generator.seed_seq.spawn_key == (20,)
            and os.getpid() != here
            and not marker.exists()
        ):
            marker.touch()
            psutil.Process().kill()
        if rng.random() < 0.2:
            raise ArithmeticError("unlucky")
        X, y, *_ = glm_sample("gaussian", n=80, p=6, rng=rng)
        return selinf.lasso_inference(X, y, rng=rng).table

    serial, spread = replicate(trial, 40, rng=1), replicate(trial, 40, rng=1, scheduler=address)
    assert marker.exists() and len(serial.failures)
    assert_frame_equal(spread.table, serial.table, check_exact=True)
    assert_series_equal(spread.failures, serial.failures)


def test_a_notebook_gives_the_same_tables_on_a_cluster(address, tmp_path):
    for name, scheduler in {"serial": "", "spread": address}.items():
        parameters = {"replicates": 6, "scheduler": scheduler, "out": str(tmp_path / name)}
        papermill.execute_notebook(
            ROOT / "notebooks/07_flights_interactions.ipynb",
            tmp_path / "run.ipynb",
            parameters,
            progress_bar=False,
            request_save_on_cell_execute=False,
        )
    for table in ("coverage.csv", "subsamples.csv"):
        assert (tmp_path / "spread" / table).read_text(encoding="utf-8") == (
            tmp_path / "serial" / table
        ).read_text(encoding="utf-8")


def test_an_absent_scheduler_is_named(monkeypatch):
    monkeypatch.setattr("selinf.simulation._cluster._SECONDS_TO_CONNECT", 1)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ValueError, match="No Dask scheduler answers"):
            replicate(lambda rng: {}, 2, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
