"""The README's command, on its first run and once its kernels are compiled."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from _timing import row, timed

GEOMETRY = Path(__file__).resolve().parents[1] / "geometries" / "drilled_cube.dat"
MAIN_JOB = "--nu 1.5 --range 0.5 -n 4 --seed 1 -o cube.vtu --plot cube.png"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        environment = {**os.environ, "NUMBA_CACHE_DIR": folder}

        def seconds(*arguments):
            command = [sys.executable, "-m", "igagrf", *arguments]
            options = {"cwd": folder, "env": environment, "check": True, "capture_output": True}
            return timed(lambda: subprocess.run(command, **options))[0]

        first, *warm = (seconds("sample", str(GEOMETRY), *MAIN_JOB.split()) for _ in range(4))
        detail = (
            f"{first:.1f} s against {min(warm):.1f} s; `--help` takes {seconds('--help'):.2f} s"
        )
    row(
        "The README's command, first run against a later one",
        f"{first / min(warm):.1f} times the time",
        "",
        detail,
    )
