"""Tell the choice of a solver that a batch is one of many, over which set-up is spread."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_total: ContextVar[int] = ContextVar("total", default=0)


@contextmanager
def part_of(total: int) -> Iterator[None]:
    """Inside the block, work belongs to a run of `total` samples."""
    token = _total.set(total)
    try:
        yield
    finally:
        _total.reset(token)


def planned_count(count: int) -> int:
    """How many samples to plan for when `count` are asked for now."""
    return max(count, _total.get())
