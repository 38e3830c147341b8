"""How many samples are drawn at a time."""

from collections.abc import Iterator

from igagrf.runtime.memory import available_memory
from igagrf.runtime.threads import worker_count

_BLOCK = 32  # samples that one thread works on together
_BYTES = 2**26


def batch_size(width: int, *, here: bool) -> int:
    """A power of two: samples of `width` numbers that keep the threads busy in little memory."""
    threads = worker_count() if here else 1
    wanted = max(min(_BYTES // (8 * width), 8 * _BLOCK), _BLOCK * threads)
    fitting = max(available_memory() // (64 * width), 1)
    return 1 << min(wanted, fitting).bit_length() - 1


def runs(count: int, size: int) -> Iterator[range]:
    """The indices below `count`, `size` at a time."""
    return (range(start, min(start + size, count)) for start in range(0, count, size))
