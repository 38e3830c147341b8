"""A real cluster of two processes on the loopback interface."""

import os
import signal
import threading
import time

import dask
import numpy as np
import pytest
from agreement import same_samples
from distributed import Future, LocalCluster

import igagrf as ig
from igagrf.ensemble import connect
from igagrf.runtime.cluster import map_over


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # to a worker that was killed
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        connect(cluster.scheduler_address) as client,
    ):
        yield client


def test_the_result_equals_the_serial_one_and_workers_set_up_once(client, space, tmp_path):
    log = tmp_path / "calls"

    def sigma(points):
        with log.open("a") as stream:
            print(os.getpid(), file=stream)
        return 2 + points[:, 2]

    field = ig.Matern(space, nu=1.5, range=1.5, sigma=sigma)
    expected = field.sample(2000, rng=4).coefficients
    samples = ig.write_ensemble(tmp_path / "run.zarr", field, 2000, rng=4, client=client)
    assert same_samples(samples.coefficients, expected)
    calls = log.read_text().split()
    here = calls.count(str(os.getpid()))
    assert len(set(calls)) > 1 and max(map(calls.count, calls)) == here

    moments = ig.running_moments(field, 2000, rng=4, client=client)
    assert np.allclose(moments.variance, expected.var(axis=0, ddof=1))


def test_tasks_are_taken_as_they_are_needed_and_errors_come_back(client):
    tasks = iter(range(1000))
    results = map_over(client, lambda base, task: base / (3 - task), 6, tasks)
    assert [next(results) for _ in range(3)] == [2, 3, 6] and next(tasks) < 12
    with pytest.raises(ZeroDivisionError):
        next(results)
    with pytest.raises(ValueError, match="cannot be sent"):
        map_over(client, max, threading.Lock(), [1])


def test_work_that_the_cluster_drops_is_an_error(client):
    def tasks():
        yield 1
        client.cancel([Future(key, client) for key in list(client.futures)])

    with pytest.raises(ConnectionError, match="run this again"):
        list(map_over(client, lambda _, seconds: time.sleep(seconds), None, tasks()))


def test_a_killed_worker_loses_nothing(client, field, space, tmp_path):
    mark = tmp_path / "killed"

    class Doomed(ig.Matern):
        def sample(self, n, *, rng, start):
            if start > 500 and not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().sample(n, rng=rng, start=start)

    doomed = Doomed(space, nu=1.5, range=1.5, sigma=field.sigma)
    samples = ig.write_ensemble(tmp_path / "run.zarr", doomed, 1200, rng=4, client=client)
    assert mark.exists()
    assert same_samples(samples.coefficients, field.sample(1200, rng=4).coefficients)
