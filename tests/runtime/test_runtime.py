import io
import threading
import time

import pytest

from igagrf.runtime import progress
from igagrf.runtime.caching import lazy
from igagrf.runtime.files import replacing
from igagrf.runtime.jit import helper, kernel
from igagrf.runtime.notices import on_first_compilation
from igagrf.runtime.threads import parallel_map, use_workers, worker_count


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "a.txt") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_tasks_run_side_by_side_and_share_the_workers():
    both = threading.Barrier(2, timeout=30)
    with use_workers(6):
        assert parallel_map(lambda i: (both.wait(), worker_count())[1] + i, [0, 10]) == [3, 13]


def test_a_lazy_value_is_computed_once():
    calls = []

    class Holder:
        @lazy
        def value(self):
            calls.append(time.sleep(0.05))
            return len(calls)

    holder = Holder()
    with use_workers(4):
        assert parallel_map(lambda _: holder.value, range(4)) == [1] * 4


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", stream)
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    with progress.progress(4, "sampling") as advance:
        advance(5)
    assert ("sampling" in stream.getvalue()) == terminal


def test_compilation_is_announced_once():
    # With no source file there is nowhere to cache, as in a read-only install.
    names, said = {"helper": helper, "kernel": kernel}, []
    exec("twice = helper(lambda x: 2 * x); f = kernel(lambda x: twice(x))", names)
    with on_first_compilation(lambda: said.append(1)):
        assert (names["f"](1), names["f"](1.5)) == (2, 3)
    assert said == [1]
