"""The one way in which kernels are compiled.

Kernels are serial and release the GIL; `threads` runs them side by side. numba's own thread
layers are not safe under fork or with concurrent callers.

They cannot allocate or return arrays, because numba's reference counting is switched off: its
atomic operations cost more than a short row of a sparse product.

numba's cache does not notice an edit to a callee in another file. After such an edit, delete the
`*.nbi` files in `__pycache__`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from igagrf.runtime.notices import compilation_started

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False}


class _CompilationListener(event.Listener):
    def on_start(self, event: Any) -> None:
        compilation_started()

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _CompilationListener())


def kernel(function: F) -> F:
    """Compile `function` on first use, and keep the result on disk where that is possible."""
    options = {**_OPTIONS, "nogil": True, "no_cfunc_wrapper": True}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(F, numba.njit(**options)(function))


def helper(function: F) -> F:
    """Compile `function` for use by kernels only, which spares building a Python wrapper."""
    # Left to itself, LLVM does not inline a function that takes arrays.
    return cast(F, register_jitable(forceinline=True, **_OPTIONS)(function))
