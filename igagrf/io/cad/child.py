"""The child process of `process.run`. It works in a folder of its own, and leaves `result.npz`."""

import os
import sys
import threading
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from igagrf.errors import GeometryError, LimitError
from igagrf.runtime.extras import import_extra

_PACKAGES = "libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"


def report_progress() -> None:
    """Show the parent that the work goes on."""
    with Path("progress").open("ab") as progress:
        progress.write(b".")


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the parent's end of the pipe is closed
    os._exit(1)


def _load(library: str) -> None:
    try:
        import_extra(library, "cad", "this format")
    except OSError as error:
        raise ImportError(
            f"{library} is installed but needs libGLU and some X libraries ({error}); "
            f"on Debian or Ubuntu, run: sudo apt-get install {_PACKAGES}"
        ) from error


def _work(module: str, library: str, path: str, *arguments: str) -> dict[str, Any]:
    try:
        _load(library)
        numbers = [None if word == "None" else float(word) for word in arguments]
        return import_module(module).work(path, *numbers)
    except (GeometryError, LimitError) as error:
        return {"error": [type(error).__name__, str(error)]}
    except ImportError as error:
        return {"error": ["ImportError", str(error)]}
    except Exception as error:  # the libraries raise nothing narrower
        message = f"{library} failed on it ({error}); repair the model in a CAD program"
        return {"error": ["GeometryError", message]}


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    np.savez("partial.npz", **_work(*sys.argv[1:]))
    Path("partial.npz").replace("result.npz")
    os._exit(0)  # without the libraries' own clean-up, which can be slow
