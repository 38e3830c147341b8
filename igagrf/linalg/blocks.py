"""Blocks: C-contiguous `(n, width)` arrays that hold one vector per column.

Kernels compile once per width, so only a few widths exist; spare columns hold zeros.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from igagrf.linalg.lanes import Lanes, at, load, store, zero
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel
from igagrf.runtime.threads import parallel_map

Block: TypeAlias = Floats
BlockMap: TypeAlias = Callable[[Block], Block]
BlockUpdate: TypeAlias = Callable[[Block, Block], object]  # reads the first, writes the second

WIDTHS = (1, 4, 16)
_CACHE_LINE = 64


def lanes_of(*blocks: Block) -> Lanes:
    """The argument that tells a kernel the width. Kernels check nothing, so this does."""
    width = blocks[0].shape[1]
    for block in blocks:
        if block.shape[1] != width or width not in WIDTHS or not block.flags.c_contiguous:
            raise ValueError(f"an array of shape {block.shape} is not a block of width {width}")
    return (0,) * width


def width_for(count: int) -> int:
    """The narrowest block that holds `count` vectors, or the widest."""
    return next((width for width in WIDTHS if width >= count), WIDTHS[-1])


def split_columns(count: int) -> list[slice]:
    """The runs of `count` vectors that go into one block each."""
    return [slice(i, min(i + WIDTHS[-1], count)) for i in range(0, count, WIDTHS[-1])]


def empty_block(rows: int, width: int) -> Block:
    """An uninitialised block whose rows do not straddle cache lines."""
    raw = np.empty(rows * width + _CACHE_LINE // 8)
    skip = -raw.__array_interface__["data"][0] % _CACHE_LINE // 8
    return raw[skip : skip + rows * width].reshape(rows, width)


def zero_block(rows: int, width: int) -> Block:
    """A block of zeros."""
    block = empty_block(rows, width)
    block.fill(0)
    return block


def as_block(columns: Floats) -> Block:
    """A new block with the given `(n, k)` columns."""
    count = columns.shape[1]
    block = empty_block(len(columns), width_for(count))
    block[:, :count] = columns
    block[:, count:] = 0
    return block


def copy_to_rows(block: Block, rows: Floats) -> None:
    """Write the leading columns of `block` into the C-contiguous `(k, n)` array `rows`."""
    _transpose(block, rows)


def by_blocks(function: BlockMap, array: ArrayLike, rows: int, size: int) -> Floats:
    """Apply a map of blocks from `size` to `rows` rows to `(size,)` or `(size, k)`, threaded."""
    given = np.asarray(array, dtype=np.float64)
    if given.ndim not in (1, 2) or len(given) != size:
        raise ValueError(f"expected an array with {size} rows, not shape {given.shape}")
    columns = given[:, None] if given.ndim == 1 else given
    result = np.empty((rows, columns.shape[1]))

    def run(part: slice) -> None:
        result[:, part] = function(as_block(columns[:, part]))[:, : part.stop - part.start]

    parallel_map(run, split_columns(columns.shape[1]))
    return result[:, 0] if given.ndim == 1 else result


def dots(x: Block, y: Block) -> Floats:
    """The inner product of each column of `x` with the same column of `y`."""
    result = np.empty(x.shape[1])
    _dots(x, y, result, lanes_of(x, y))
    return result


def combine(a: ArrayLike, x: Block, b: ArrayLike, y: Block, out: Block) -> Block:
    """out = a x + b y, with one `a` and `b` per column or for all. `out` may be `x` or `y`."""
    factors = np.empty((2, x.shape[1]))
    factors[0], factors[1] = a, b
    _combine(factors, x, y, out, lanes_of(x, y, out))
    return out


def scale_rows(factors: Floats, x: Block, out: Block | None = None) -> Block:
    """Row i of `x` times `factors[i]`."""
    out = empty_block(*x.shape) if out is None else out
    _scale_rows(factors, x, out, lanes_of(x, out))
    return out


def take_rows(x: Block, rows: Ints) -> Block:
    """`x[rows]` as a block."""
    # The rows are valid; any mode but "raise" lets NumPy write straight into the result.
    return np.take(x, rows, axis=0, out=empty_block(len(rows), x.shape[1]), mode="clip")


@kernel
def _dots(x: Block, y: Block, result: Floats, lanes: Lanes) -> None:
    total = zero(lanes)
    for i in range(len(x)):
        total += load(x, i, lanes) * load(y, i, lanes)
    store(result, 0, total)


@kernel
def _combine(factors: Floats, x: Block, y: Block, out: Block, lanes: Lanes) -> None:
    a, b = load(factors, 0, lanes), load(factors, 1, lanes)
    for i in range(len(x)):
        store(out, i, a * load(x, i, lanes) + b * load(y, i, lanes))


@kernel
def _scale_rows(factors: Floats, x: Block, out: Block, lanes: Lanes) -> None:
    for i in range(len(x)):
        store(out, i, at(factors, i) * load(x, i, lanes))


@kernel
def _transpose(block: Block, rows: Floats) -> None:
    size, width = block.shape
    for start in range(0, size, 128):  # a tile stays in the first-level cache
        stop = min(start + 128, size)
        for k in range(len(rows)):
            for i in range(start, stop):
                rows[k, np.uintp(i)] = at(block, i * width + k)
