"""Map work on one shared object, such as a field, here or over a `dask.distributed` client."""

import logging
import pickle
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice
from typing import Any, TypeVar

from igagrf.runtime.extras import import_extra
from igagrf.runtime.threads import use_workers

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 10
_TASKS_PER_THREAD = 3  # in flight, so that no thread waits for the client
_DASK_LOGGERS = ("distributed", "distributed.client")
_unpacking = threading.Lock()


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """Yield a client of the Dask scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    distributed = import_extra("distributed", "distributed", "a cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address!r}; give the address that 'dask scheduler' "
            f"prints, such as tcp://127.0.0.1:8786"
        ) from error
    # A lost scheduler raises in `map_over`; Dask would also log its attempts to reconnect.
    loggers = {log: log.level for log in map(logging.getLogger, _DASK_LOGGERS)}
    try:
        for log in loggers:
            log.setLevel(logging.CRITICAL)
        with client:
            yield client
    finally:
        for log, level in loggers.items():
            log.setLevel(level)


def map_over(
    client: Any, function: Callable[[S, T], R], shared: S, tasks: Iterable[T]
) -> Generator[R, None, None]:
    """Yield `function(shared, task)` for each task, in order; here if `client` is None.

    Only a few tasks per thread are in flight, so memory is bounded however many there are. A
    worker process unpickles `shared` once and keeps it, with whatever it sets up, for later tasks
    and for later calls with an equal object. Each task runs on one thread.
    """
    if client is None:
        return (function(shared, task) for task in tasks)
    if not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise ValueError(f"client must be a dask.distributed.Client or None, not {client!r}")
    import cloudpickle

    try:
        payload = cloudpickle.dumps(shared)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(
            f"the model cannot be sent to the workers ({error}); its callables must not hold "
            f"open files, locks or connections"
        ) from error
    return _on_cluster(client, function, payload, iter(tasks))


def _on_cluster(
    client: Any, function: Callable[[Any, T], R], payload: bytes, tasks: Iterator[T]
) -> Generator[R, None, None]:
    from distributed import KilledWorker

    # As a task's result, unlike scattered data, it outlives the workers that hold it.
    parcel = client.submit(bytes, payload, pure=False)
    pending: deque[Any] = deque()
    try:
        while True:
            room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(pending)
            for task in islice(tasks, max(room, 0)):
                pending.append(client.submit(_run, function, parcel, _Opaque(task), pure=False))
            if not pending:
                return
            yield pending.popleft().result()
    except KilledWorker as error:
        raise ChildProcessError(
            "the same task ended several workers, which usually means that they lack memory; "
            "give each worker more, or fewer threads"
        ) from error
    except CancelledError as error:
        raise ConnectionError(
            "the cluster dropped the work, because its scheduler stopped or restarted; "
            "run this again when it is back"
        ) from error
    finally:
        for future in (*pending, parcel):
            future.release()


class _Opaque:
    """Hides a task from Dask, which looks into tuples and strings for work of its own."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _run(function: Callable[[Any, Any], R], payload: bytes, task: _Opaque) -> R:
    with _unpacking:
        shared = _unpack(payload)
    with use_workers(1):
        return function(shared, task.value)


@lru_cache(maxsize=2)
def _unpack(payload: bytes) -> Any:
    """`payload` comes from `map_over` through the user's own cluster, and never from a file."""
    return pickle.loads(payload)
