"""The one way in which kernels are compiled.

Kernels are serial and release the GIL; `threads` runs them side by side. numba's own thread
layers are not safe under fork or with concurrent callers.

numba's cache does not notice an edit to a callee in another file. After such an edit, delete the
`*.nbi` files in `__pycache__`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from igagrf.runtime.notices import compilation_started

F = TypeVar("F", bound=Callable[..., Any])


class _CompilationListener(event.Listener):
    def on_start(self, event: Any) -> None:
        compilation_started()

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompilationListener())


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the result on disk where that is possible."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(F, numba.njit(**options)(function))


def helper(function: F) -> F:
    """Compile `function` for use by kernels only, which spares building a Python wrapper."""
    return cast(F, numba.extending.register_jitable(error_model="numpy")(function))
