"""Run GIL-free kernels side by side.

Threads live for one call only, so a fork or a second caller never meets shared pool state.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from igagrf.runtime.checks import whole_number

T = TypeVar("T")
R = TypeVar("R")

_workers: ContextVar[int | None] = ContextVar("workers", default=None)


def worker_count() -> int:
    """How many threads `parallel_map` would use here."""
    chosen = _workers.get()
    if chosen is not None:
        return chosen
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def use_workers(workers: int | None) -> Iterator[None]:
    """Set the number of threads inside the block. None keeps the current number."""
    count = worker_count() if workers is None else whole_number("workers", workers, minimum=1)
    token = _workers.set(count)
    try:
        yield
    finally:
        _workers.reset(token)


def parallel_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """`[function(item) for item in items]` on all workers. Nested calls share them out."""
    tasks = list(items)
    workers = worker_count()
    threads = min(workers, len(tasks))

    def run(task: T) -> R:
        with use_workers(workers // threads):
            return function(task)

    with single_threaded_blas():
        if threads <= 1:
            return [function(task) for task in tasks]
        pool = ThreadPoolExecutor(threads, thread_name_prefix="igagrf")
        try:
            return list(pool.map(run, tasks))
        finally:
            pool.shutdown(cancel_futures=True)


class _BlasLimit:
    """BLAS threading is process-wide, so the first user limits it and the last restores it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.users = 0
        self.limiter: Any = None


_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: setattr(_blas, "lock", threading.Lock()))


@cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that it does not compete with ours."""
    with _blas.lock:
        if _blas.users == 0:
            _blas.limiter = _blas_controller().limit(limits=1, user_api="blas")
        _blas.users += 1
    try:
        yield
    finally:
        with _blas.lock:
            _blas.users -= 1
            if _blas.users == 0:
                _blas.limiter.restore_original_limits()
