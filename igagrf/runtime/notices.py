"""Let the command line say that kernels are being compiled, without importing numba itself."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

_waiting: list[Callable[[], None]] = []


@contextmanager
def on_first_compilation(callback: Callable[[], None]) -> Iterator[None]:
    """Call `callback` once, if a kernel has to be compiled inside the block."""
    _waiting.append(callback)
    try:
        yield
    finally:
        _waiting.clear()


def compilation_started() -> None:
    """Tell those who asked."""
    while _waiting:
        _waiting.pop()()
