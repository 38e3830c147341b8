"""A progress bar that appears only on a terminal, and only when work takes a while."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_DELAY_SECONDS = 1.0
_showing = threading.Lock()


@contextmanager
def progress(total: float | None, label: str) -> Iterator[Callable[[float], None]]:
    """Yield `advance(amount)`, which any thread may call. Only the outermost bar is shown."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not on_terminal or not _showing.acquire(blocking=False):
        yield lambda amount: None
        return
    try:
        from tqdm import tqdm

        layout = "{l_bar}{bar}| {elapsed}<{remaining}" if total else "{desc}: {n} steps, {elapsed}"
        with tqdm(
            total=total, desc=label, delay=_DELAY_SECONDS, leave=False, bar_format=layout
        ) as bar:
            lock = threading.Lock()

            def advance(amount: float) -> None:
                with lock:
                    bar.update(min(amount, total - bar.n) if total else amount)

            yield advance
    finally:
        _showing.release()
