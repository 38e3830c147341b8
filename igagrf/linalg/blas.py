"""Call SciPy's BLAS and LAPACK from kernels.

The routines' addresses are passed in as arguments, which keeps the kernels cacheable.
"""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from igagrf.linalg.lanes import element_pointer
from igagrf.runtime.arrays import Ints

GEMM, SYMM, TRSM, POTRF, POTRI = range(5)
NO, YES, LEFT, LOWER, RIGHT = (ord(letter) for letter in "NTLLR")


@cache
def routines() -> Ints:
    """The addresses of the routines, indexed by `GEMM` to `POTRI`."""
    names = {"blas": ("dgemm", "dsymm", "dtrsm"), "lapack": ("dpotrf", "dpotri")}
    addresses = [
        get_cython_function_address(f"scipy.linalg.cython_{library}", name)
        for library in names
        for name in names[library]
    ]
    return np.array(addresses, dtype=np.uintp)


@intrinsic
def pointer(_: Any, array: Any, index: Any) -> Any:
    """The address of `array[index]`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return element_pointer(context, builder, signature.args, values)

    return types.CPointer(array.dtype)(array, index), lower


@intrinsic
def fortran(_: Any, address: Any, arguments: Any) -> Any:
    """Call a routine with a tuple of pointers and numbers, the numbers by reference.

    On little-endian processors, the only ones that numba serves, a letter can go as its code
    and an integer as 64 bits, whichever size the library reads.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        references = []
        for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True):
            if isinstance(kind, types.Integer):
                value = context.cast(builder, value, kind, types.int64)
            if not isinstance(kind, types.CPointer):
                value = cgutils.alloca_once_value(builder, value)
            references.append(builder.bitcast(value, cgutils.voidptr_t))
        routine = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(references))
        builder.call(builder.inttoptr(values[0], routine.as_pointer()), references)
        return context.get_dummy_value()

    return types.none(address, arguments), lower
