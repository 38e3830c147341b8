"""Writers that are stopped from outside, and sampling in unusual processes."""

import multiprocessing
import os
import resource
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from agreement import same_samples

import igagrf as ig

FORK = multiprocessing.get_context("fork")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def finished_samples(path):
    samples, rows = ig.load_samples(path), []
    with pytest.raises(ValueError, match="unfinished"):
        for sample in samples:
            rows.append(sample.coefficients)
    return np.array(rows)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_writer_keeps_what_it_finished(tmp_path, field, how):
    path = tmp_path / "run.zarr"
    field.sample(rng=0)

    def write():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        ig.write_ensemble(path, field, 10**5, rng=5)

    writer = FORK.Process(target=write)
    writer.start()
    try:
        while not (path / "coefficients/c/9/0").exists():
            assert writer.is_alive()
            time.sleep(0.002)
        with pytest.raises(OSError, match="another run"):
            ig.write_ensemble(path, field, 10, rng=5)
        os.kill(writer.pid, how)
        writer.join(30)
        assert writer.exitcode not in (0, None)
    finally:
        writer.kill()
    kept = finished_samples(path)
    assert len(kept) >= 320
    count = len(kept) + 100
    resumed = ig.write_ensemble(path, field, count, rng=5).coefficients
    assert np.array_equal(resumed[: len(kept)], kept)
    assert same_samples(resumed, field.sample(count, rng=5).coefficients)


def test_a_full_disk_keeps_what_was_finished(tmp_path, field):
    path = tmp_path / "run.zarr"
    kept = ig.write_ensemble(path, field, 40, rng=5).coefficients

    def write():
        # The system refuses to let a file grow, in the middle of a chunk that is half finished.
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        with pytest.raises(OSError, match="finished samples are kept"):
            ig.write_ensemble(path, field, 100, rng=5)
        for name in ("u.npz", "u.zarr", "u.vtu", "u.csv"):
            with pytest.raises(OSError):
                ig.save(tmp_path / name, ig.Function(field.space, kept))

    writer = FORK.Process(target=write)
    writer.start()
    writer.join()
    assert writer.exitcode == 0 and list(tmp_path.iterdir()) == [path]
    assert np.array_equal(finished_samples(path), kept)
    resumed = ig.write_ensemble(path, field, 100, rng=5)
    assert same_samples(resumed.coefficients, field.sample(100, rng=5).coefficients)


def test_threads_share_a_field(space):
    field, twin = (ig.Matern(space, nu=0.7, range=1.5) for _ in range(2))
    with ThreadPoolExecutor(4) as pool:
        parts = pool.map(lambda i: field.sample(50, rng=6, start=50 * i).coefficients, range(8))
    assert same_samples(np.vstack(list(parts)), twin.sample(400, rng=6).coefficients)


def test_sampling_after_a_fork(field):
    expected = field.sample(100, rng=7, workers=2).coefficients
    receiver, sender = FORK.Pipe(duplex=False)
    child = FORK.Process(target=lambda: sender.send(field.sample(100, rng=7).coefficients))
    child.start()
    try:
        assert receiver.poll(30) and same_samples(receiver.recv(), expected)
    finally:
        child.kill()


def test_sampling_where_nothing_can_be_cached(tmp_path):
    # Files in the way of the caches stop every user, which permissions would not do for root.
    package = tmp_path / "igagrf"
    shutil.copytree(Path(ig.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in {file.parent for file in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    environment.update(HOME=str(tmp_path / "home"), NUMBA_OPT="0")  # which compiles sooner
    sample = "ig.Matern(ig.discretize(ig.shapes.icosphere(1)), nu=1, range=3).sample(rng=8).norm()"
    script = f"import igagrf as ig; print(ig.__file__); print({sample})"
    before = set(tmp_path.rglob("*"))
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    location, norm = output.decode().splitlines()
    field = ig.Matern(ig.discretize(ig.shapes.icosphere(1)), nu=1, range=3)
    assert float(norm) == pytest.approx(field.sample(rng=8).norm())
    assert Path(location).parent == package and set(tmp_path.rglob("*")) == before
