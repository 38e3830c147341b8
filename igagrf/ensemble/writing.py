"""Stream samples into a Zarr store that can be resumed and extended."""

import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from igagrf.ensemble import identity
from igagrf.ensemble.batches import batch_size, runs
from igagrf.errors import LimitError
from igagrf.fields.base import Field
from igagrf.fields.streams import Seed, Streams
from igagrf.io.stored import layout
from igagrf.io.stored.store import (
    Store,
    StoredBatch,
    add_array,
    chunk_rows,
    existing_store,
    new_store,
)
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import whole_number
from igagrf.runtime.cluster import map_over
from igagrf.runtime.files import PathLike
from igagrf.runtime.progress import progress
from igagrf.runtime.workload import part_of
from igagrf.spaces.function import Function


@dataclass(frozen=True)
class _Batch:
    """Samples from `start` on. `spread` is the distance of the first from the mean."""

    start: int
    coefficients: Floats
    info: dict[str, Any]
    spread: float


def write_ensemble(
    path: PathLike, field: Field, n: int, *, rng: Seed, client: Any = None
) -> Function:
    """Store `field.sample(n, rng=rng)` in the Zarr folder `path`, in bounded memory.

    The same call resumes a run that was interrupted, and a larger `n` extends a finished one.
    With `rng=None` a new store draws a seed, and an existing one keeps its own. `client` is a
    `dask.distributed.Client`; its workers draw and this process writes, so they need no common
    file system.

    Returns:
        The `n` samples, which are read from the store when they are used.

    Raises:
        ValueError: the store holds another model, space or seed. It is left as it was.
        LimitError: the disk has too little room.
    """
    if not isinstance(field, Field):
        raise ValueError(f"write_ensemble takes a field such as Matern, not {field!r}")
    count, folder = whole_number("n", n, minimum=1), Path(path)
    if folder.suffix.lower() in (".npz", ".vtu", ".csv"):
        raise ValueError(f"an ensemble is a Zarr folder; name it {folder.with_suffix('.zarr')}")
    store = existing_store(folder)
    seed = Streams.from_rng(store.header["info"].get("seed") if store and rng is None else rng).seed
    ndofs = field.space.ndofs
    size = max(batch_size(ndofs, here=client is None), chunk_rows(ndofs))

    with ExitStack() as stack:
        advance = stack.enter_context(progress(count, "sampling"))
        if store is None:
            tasks = runs(count, size)
        else:
            identity.check_model(store, field, seed)
            stack.enter_context(_only_writer(store))
            tasks = chain([range(min(size, count))], _unfinished(store, count, size, advance))
        _require_room(folder, store, count, ndofs)
        batches = stack.enter_context(
            closing(map_over(client, partial(_draw, seed=seed, total=count), field, tasks))
        )

        # Nothing is written until the model has given samples, and the right ones.
        first = next(batches)
        if store is None:
            store = _create(folder, field, count, first)
            stack.enter_context(_only_writer(store))
            _fill(store, count, chain([first], batches), advance)
        else:
            identity.check_first_sample(store, first.coefficients[0], first.spread, first.info)
            _fill(store, count, batches, advance)
    return StoredBatch(field.space, Store(folder), count)


def _draw(field: Field, run: range, seed: int, total: int) -> _Batch:
    with part_of(total):
        samples = field.sample(len(run), rng=seed, start=run.start)
    coefficients = samples.coefficients
    if not np.isfinite(coefficients).all():
        raise ValueError(f"samples {run.start} to {run.stop - 1} are not finite; check the model")
    spread = float(np.linalg.norm(coefficients[0] - field.mean.coefficients))
    return _Batch(run.start, coefficients, dict(samples.info), spread)


def _create(folder: Path, field: Field, count: int, first: _Batch) -> Store:
    header = layout.make_header(field.space, first.info)
    header["ensemble"] = layout.as_json(field._parameters())
    with new_store(folder, header, field.space, (count, field.space.ndofs), replace=False) as group:
        add_array(group, identity.PROBE, first.coefficients[0])
    return Store(folder)


def _unfinished(
    store: Store, count: int, size: int, advance: Callable[[float], None]
) -> Iterator[range]:
    """Runs of at most `size` samples that are missing, or that fail their checksum."""
    (length, _), (rows, _) = store.coefficients.shape, store.coefficients.chunks
    for run in runs(count, size):
        finished = np.zeros(len(run), bool)
        for index in range(run.start // rows, -(-min(run.stop, length) // rows)):
            if (store.path / "coefficients" / "c" / str(index) / "0").exists():
                samples = index * rows + np.flatnonzero(np.isfinite(store.chunk(index)).all(axis=1))
                finished[samples[(samples >= run.start) & (samples < run.stop)] - run.start] = True
        advance(int(finished.sum()))
        for done, group in groupby(run, key=lambda sample: finished[sample - run.start]):
            if not done:
                missing = list(group)
                yield range(missing[0], missing[-1] + 1)


def _fill(
    store: Store, count: int, batches: Iterator[_Batch], advance: Callable[[float], None]
) -> None:
    array = store.open_array("coefficients", "r+")
    rows = array.chunks[0]
    for leftover in store.path.glob("coefficients/**/*.partial"):  # of a writer that was killed
        leftover.unlink()
    with _explained(store):
        if count > array.shape[0]:
            array.resize((count, array.shape[1]))
            store = Store(store.path)
    for batch in batches:
        start, stop = batch.start, batch.start + len(batch.coefficients)
        for index in range(start // rows, -(-stop // rows)):
            low, high = max(index * rows, start), min((index + 1) * rows, stop)
            with _explained(store):
                if high - low < rows and np.isnan(store.chunk(index)).all():
                    # Writing a part of a chunk reads it first, which fails if it is damaged.
                    (store.path / "coefficients" / "c" / str(index) / "0").unlink(missing_ok=True)
                array[low:high] = batch.coefficients[low - start : high - start]
            advance(high - low)


@contextmanager
def _explained(store: Store) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(
            error.errno,
            f"{store.path} cannot be written ({error.strerror}); the finished samples are kept, "
            f"so mend that and run this again to resume",
        ) from error


def _require_room(folder: Path, store: Store | None, count: int, ndofs: int) -> None:
    chunks = store.path.glob("coefficients/c/*/0") if store else ()
    needed = 8 * count * ndofs - sum(chunk.stat().st_size for chunk in chunks)
    free = shutil.disk_usage(folder if folder.exists() else folder.parent).free
    if needed > free:
        raise LimitError(
            f"{count:,} samples of {ndofs:,} unknowns need {needed / 2**30:.3g} GiB more at "
            f"{folder}, and {free / 2**30:.3g} GiB are free; make room, or take fewer samples"
        )


@contextmanager
def _only_writer(store: Store) -> Iterator[None]:
    """Lock the folder, where the system can. The lock ends with the process, however that ends."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(store.path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BlockingIOError(
                f"another run is writing {store.path}; wait for it, or choose another name"
            ) from None
        except OSError:
            pass  # a network file system without locks
        yield
    finally:
        os.close(descriptor)
