"""Run a compiled reader in a child process, so that its crash or hang becomes our error."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from igagrf.errors import AccuracyWarning, GeometryError, LimitError
from igagrf.runtime.memory import available_memory
from igagrf.runtime.progress import progress

# A child is stopped if one step of its work takes longer than this.
STALL_SECONDS = 60.0
STALL_SECONDS_PER_MEGABYTE = 20.0

_POLL_SECONDS = 0.2
_ERRORS = {error.__name__: error for error in (GeometryError, LimitError, ImportError)}


@dataclass(frozen=True)
class Worker:
    """A module whose `work(path, *arguments)` gives arrays by name, and the library it uses."""

    module: str
    library: str


def run(
    worker: Worker, path: Path, data: bytes, suffix: str, *arguments: float | None
) -> dict[str, Any]:
    """What the worker makes of `data`, the content of `path`. Its `notes` become warnings."""
    with tempfile.TemporaryDirectory(prefix="igagrf-") as name:
        folder = Path(name)
        (folder / f"model{suffix}").write_bytes(data)
        command = [sys.executable, "-P", "-m", "igagrf.io.cad.child", worker.module, worker.library]
        command += [f"model{suffix}", *(repr(x and float(x)) for x in arguments)]
        patience = STALL_SECONDS + STALL_SECONDS_PER_MEGABYTE * len(data) / 1e6
        status = _supervise(command, folder, patience, f"{path}: {worker.library}")
        if not (folder / "result.npz").exists():
            raise GeometryError(
                f"{path}: {worker.library} crashed on this file (exit status {status}); "
                f"repair the model in a CAD program, or export it in another format"
            )
        with np.load(folder / "result.npz") as stored:
            result: dict[str, Any] = dict(stored)
    if "error" in result:
        kind, message = result["error"]
        raise _ERRORS[kind](f"{path}: {message}")
    for note in result.get("notes", []):
        warnings.warn(f"{path}: {note}", AccuracyWarning, stacklevel=5)
    return result


def _supervise(command: list[str], folder: Path, patience: float, who: str) -> int:
    """Wait for the child, as long as it makes progress and fits in memory."""
    search_path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    tally = folder / "progress"
    tally.touch()
    most_memory = 0.9 * available_memory()
    with (
        progress(None, "reading") as advance,
        subprocess.Popen(
            command,
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search_path, "OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as child,
    ):
        try:
            steps, waited = 0, 0.0
            while waited < patience:
                start = time.monotonic()
                with suppress(subprocess.TimeoutExpired):
                    return child.wait(_POLL_SECONDS)
                # A long gap means that both were suspended.
                waited += min(time.monotonic() - start, 5 * _POLL_SECONDS)
                if (done := tally.stat().st_size) > steps:
                    advance(done - steps)
                    steps, waited = done, 0.0
                if _memory_of(child.pid) > most_memory:
                    raise LimitError(
                        f"{who} needs more than the {most_memory / 2**30:.3g} GiB of memory that "
                        f"are available; export fewer parts, or raise cad_size"
                    )
        finally:
            child.kill()
    raise GeometryError(
        f"{who} made no progress for {patience:.0f} s and was stopped; "
        f"repair or simplify the model in a CAD program"
    )


def _memory_of(pid: int) -> int:
    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:  # it has just ended
        return 0
