"""KernelField against dense Cholesky, for exp(−r) of the geodesic distance on the sphere.

Each case runs in a process of its own, and goes from the space to its first sample. The dense
case at 24,578 unknowns needs 4.9 GiB; --quick takes a quarter of the unknowns.
"""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import igagrf as ig

KERNEL = ig.kernels.exponential(range=2, sphere_radius=1)
TOL = 0.01
COLUMNS_AT_ONCE = 384


def compressed(space: ig.Space) -> str:
    info = ig.KernelField(space, KERNEL, tol=TOL).sample(rng=0).info
    return f"keeps {info['kept']:.2%} at an error of {info['error']:.2%}"


def dense(space: ig.Space) -> str:
    """Only the lower triangle is evaluated, and it is factorised in place by panels.

    One call of LAPACK does the same work, but threaded OpenBLAS can crash in it at this size.
    """
    nodes, size = space.nodes, space.ndofs
    factor = np.empty((size, size), order="F")
    for start in range(0, size, COLUMNS_AT_ONCE):
        columns = slice(start, start + COLUMNS_AT_ONCE)
        panel = np.exp(-np.arccos(np.clip(nodes[columns] @ nodes[start:].T, -1, 1)))
        panel -= factor[columns, :start] @ factor[start:, :start].T
        corner = np.linalg.cholesky(panel[:, : len(panel)])
        factor[start:, columns] = (np.linalg.inv(corner) @ panel).T
        factor[:start, columns] = 0
    factor @ np.random.default_rng(0).standard_normal(size)
    return "exact"


def measure(method: Callable[[ig.Space], str], level: int, runs: int) -> tuple[float, float]:
    """The least seconds of the runs, and the peak memory of the whole process in MiB."""
    method(ig.discretize(ig.shapes.sphere(), degree=1, level=3))
    space = ig.discretize(ig.shapes.sphere(), degree=1, level=level)
    times = []
    for _ in range(runs):
        start, cpu = time.perf_counter(), time.process_time()
        note = method(space)
        times.append((time.perf_counter() - start, time.process_time() - cpu))
    seconds, cpu = min(times)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak /= 2**20 if sys.platform == "darwin" else 2**10
    print(
        f"{method.__name__:10} {space.ndofs:6,} unknowns {seconds:6.2f} s ({cpu:6.2f} s of CPU) "
        f"{peak:5.0f} MiB, {note}",
        flush=True,
    )
    return seconds, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    level = 5 if parser.parse_args().quick else 6
    cases = [(compressed, level - 1, 3), (compressed, level, 3), (dense, level, 1)]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        small, large, exact = (pool.submit(measure, *case).result() for case in cases)
    print(f"set-up grows {large[0] / small[0]:.1f} times for four times the unknowns")
    print(
        f"dense Cholesky takes {exact[0] / large[0]:.1f} times the time and "
        f"{exact[1] / large[1]:.1f} times the memory"
    )


if __name__ == "__main__":
    main()
