"""An explicit vector type for kernels: one row of a block, held in registers.

numba does not vectorise a loop over the columns of a block well. Here a row is an LLVM vector,
which LLVM lowers to whatever the processor has. A kernel learns the width from its `lanes`
argument, a tuple of that length, and so compiles once per width.

Vectors support `+ - * /` (floats) and `+ ^ | & << >>` (words); a scalar operand is broadcast.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Lanes: TypeAlias = tuple[int, ...]


class Vector(types.Type):
    """`width` values of float64 or uint64."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(name=f"Vector({dtype}, {width})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, kind, vector.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    everywhere = ir.Constant(ir.VectorType(ir.IntType(32), vector.width), None)
    return builder.shuffle_vector(first, empty, everywhere)


def _define(functions: list[Callable[..., Any]], on_floats: str, on_words: str) -> None:
    def infer(context: Any) -> Callable[[Any, Any], Any]:
        return lambda a, b: next((kind for kind in (a, b) if isinstance(kind, Vector)), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = signature.return_type
        a, b = (
            _broadcast(context, builder, value, kind, vector)
            for value, kind in zip(values, signature.args, strict=True)
        )
        if vector.dtype == types.float64:  # "contract" lets a product and a sum fuse
            return getattr(builder, on_floats)(a, b, flags=("contract",))
        return getattr(builder, on_words)(a, b)

    for function in functions:
        type_callable(function)(infer)
        for kinds in ((Vector, Vector), (Vector, types.Number), (types.Number, Vector)):
            lower_builtin(function, *kinds)(lower)


_define([operator.add, operator.iadd], "fadd", "add")
_define([operator.sub, operator.isub], "fsub", "sub")
_define([operator.mul, operator.imul], "fmul", "mul")
_define([operator.truediv], "fdiv", "udiv")
_define([operator.xor, operator.ixor], "", "xor")
_define([operator.or_], "", "or_")
_define([operator.and_], "", "and_")
_define([operator.lshift], "", "shl")
_define([operator.rshift], "", "lshr")


def element_pointer(context: Any, builder: Any, kinds: Any, values: Any, stride: int = 1) -> Any:
    """The address of flat element `stride * index`, for arguments that begin (array, index)."""
    data = context.make_array(kinds[0])(context, builder, values[0]).data
    index = context.cast(builder, values[1], kinds[1], types.intp)
    return builder.gep(data, [builder.mul(index, index.type(stride))], inbounds=True)


def _row_pointer(context: Any, builder: Any, kinds: Any, values: Any, vector: Vector) -> Any:
    pointer = element_pointer(context, builder, kinds, values, vector.width)
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` without the test for a negative index."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(element_pointer(context, builder, signature.args, values))

    return array.dtype(array, index), lower


@intrinsic
def load(_: Any, block: Any, row: Any, lanes: Any) -> Any:
    """Row `row` of a C-contiguous block."""
    vector = Vector(block.dtype, len(lanes))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature.args, values, vector), align=8)

    return (vector(block, row, lanes), lower) if block.layout == "C" else None


@intrinsic
def store(_: Any, block: Any, row: Any, vector: Any) -> Any:
    """Set row `row` of a C-contiguous block."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, signature.args, values, vector)
        builder.store(values[2], pointer, align=8)
        return context.get_dummy_value()

    return (types.none(block, row, vector), lower) if block.layout == "C" else None


@intrinsic
def zero(_: Any, lanes: Any) -> Any:
    """A vector of zeros."""
    vector = Vector(types.float64, len(lanes))
    return vector(lanes), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def reinterpret(_: Any, vector: Any) -> Any:
    """The same bits, as words if they were floats and as floats if they were words."""
    other = Vector(types.uint64 if vector.dtype == types.float64 else types.float64, vector.width)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(other))

    return other(vector), lower


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    """The square root of each lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.sqrt.v{vector.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return vector(vector), lower
