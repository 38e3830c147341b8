"""Memory of `write_ensemble` against the number of samples, and its speed on one and two workers.

Run `python benchmarks/ensembles.py` on an idle machine with two cores and 1 GiB of free disk.
"""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import dask
from distributed import Client, LocalCluster

import igagrf as ig

MEMORY_COUNTS = (1000, 10_000)
SCALING_COUNT = 10_000
WARM_UP_COUNT = 1024


def make_field() -> Any:
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=5)
    return ig.Matern(space, nu=1.5, range=0.5)


def seconds_to_write(field: Any, count: int, client: Client | None = None) -> float:
    with TemporaryDirectory() as folder:
        start = time.perf_counter()
        ig.write_ensemble(Path(folder) / "run.zarr", field, count, rng=0, client=client)
        return time.perf_counter() - start


def measure(count: int) -> tuple[float, float]:
    """Seconds, and the peak resident memory of this process in MiB."""
    seconds = seconds_to_write(make_field(), count)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)


def measure_in_new_process(count: int) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, count).result()


def seconds_on_cluster(field: Any, workers: int) -> float:
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    # By default Dask has workers hand every freed block back to the system.
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        seconds_to_write(field, WARM_UP_COUNT, client)  # imports and set-up, once per worker
        return seconds_to_write(field, SCALING_COUNT, client)


def main() -> None:
    measure_in_new_process(WARM_UP_COUNT)  # compiling takes memory of its own
    rows = [measure_in_new_process(count) for count in MEMORY_COUNTS]
    field = make_field()
    print(field, "\n\n samples  store MiB  peak MiB  seconds")
    for count, (seconds, peak) in zip(MEMORY_COUNTS, rows, strict=True):
        size = 8 * count * field.space.ndofs / 2**20
        print(f"{count:8}  {size:9.0f}  {peak:8.0f}  {seconds:7.1f}")
    print(f"peak memory grows by a factor of {rows[1][1] / rows[0][1]:.2f}\n")

    times = [seconds_on_cluster(field, workers) for workers in (1, 2)]
    for workers, seconds in enumerate(times, 1):
        print(f"{workers} worker(s): {SCALING_COUNT / seconds:.0f} samples a second")
    print(f"two workers are {times[0] / times[1]:.2f} times as fast as one")


if __name__ == "__main__":
    main()
