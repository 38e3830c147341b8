"""Triangular solves and products with a supernodal factor, on blocks.

The solves take four columns of a panel at a time, so that each row of the block that is loaded
feeds four multiplications. Four rows of 16 lanes do not fit in the registers of most processors,
so a wide block goes through each panel in strips of 8.
"""

from igagrf.linalg.blocks import Block, lanes_of
from igagrf.linalg.lanes import Lanes, at, load, store
from igagrf.linalg.supernodes import Supernodes
from igagrf.runtime.arrays import Floats
from igagrf.runtime.jit import kernel

_STRIP = 8


def solve(nodes: Supernodes, values: Floats, x: Block) -> None:
    """x ← (L Lᵀ)⁻¹ x."""
    lanes = lanes_of(x)[:_STRIP]
    strips = x.shape[1] // len(lanes)
    _forward(nodes, values, x, strips, lanes)
    _backward(nodes, values, x, strips, lanes)


@kernel
def _forward(nodes: Supernodes, values: Floats, x: Block, strips: int, lanes: Lanes) -> None:
    _, _, first, _, row_start, rows, value_start = nodes
    for s in range(len(first) - 1):
        top, width = at(row_start, s), at(first, s + 1) - at(first, s)
        height = at(row_start, s + 1) - top
        for strip in range(strips):
            for j in range(0, width - 3, 4):
                own, a = (at(first, s) + j) * strips + strip, at(value_start, s) + j * height
                b, c, d = a + height, a + 2 * height, a + 3 * height
                xa = load(x, own, lanes) * (1.0 / at(values, a + j))
                xb = load(x, own + strips, lanes) - at(values, a + j + 1) * xa
                xb *= 1.0 / at(values, b + j + 1)
                xc = load(x, own + 2 * strips, lanes) - at(values, a + j + 2) * xa
                xc = (xc - at(values, b + j + 2) * xb) * (1.0 / at(values, c + j + 2))
                xd = load(x, own + 3 * strips, lanes) - at(values, a + j + 3) * xa
                xd = xd - at(values, b + j + 3) * xb - at(values, c + j + 3) * xc
                xd *= 1.0 / at(values, d + j + 3)
                store(x, own, xa)
                store(x, own + strips, xb)
                store(x, own + 2 * strips, xc)
                store(x, own + 3 * strips, xd)
                for i in range(j + 4, height):
                    row = at(rows, top + i) * strips + strip
                    rest = load(x, row, lanes) - at(values, a + i) * xa - at(values, b + i) * xb
                    store(x, row, rest - at(values, c + i) * xc - at(values, d + i) * xd)
            for j in range(width - width % 4, width):
                own, a = (at(first, s) + j) * strips + strip, at(value_start, s) + j * height
                xa = load(x, own, lanes) * (1.0 / at(values, a + j))
                store(x, own, xa)
                for i in range(j + 1, height):
                    row = at(rows, top + i) * strips + strip
                    store(x, row, load(x, row, lanes) - at(values, a + i) * xa)


@kernel
def _backward(nodes: Supernodes, values: Floats, x: Block, strips: int, lanes: Lanes) -> None:
    """Each column is read from its end, so that the whole sweep runs one way through memory."""
    _, _, first, _, row_start, rows, value_start = nodes
    for s in range(len(first) - 2, -1, -1):
        top, width = at(row_start, s), at(first, s + 1) - at(first, s)
        height = at(row_start, s + 1) - top
        whole = width - width % 4
        for strip in range(strips):
            for j in range(width - 1, whole - 1, -1):
                own, a = (at(first, s) + j) * strips + strip, at(value_start, s) + j * height
                xa = load(x, own, lanes)
                for i in range(height - 1, j, -1):
                    xa -= at(values, a + i) * load(x, at(rows, top + i) * strips + strip, lanes)
                store(x, own, xa * (1.0 / at(values, a + j)))
            for j in range(whole - 4, -1, -4):
                own, a = (at(first, s) + j) * strips + strip, at(value_start, s) + j * height
                b, c, d = a + height, a + 2 * height, a + 3 * height
                xa, xb = load(x, own, lanes), load(x, own + strips, lanes)
                xc, xd = load(x, own + 2 * strips, lanes), load(x, own + 3 * strips, lanes)
                for i in range(height - 1, j + 3, -1):
                    known = load(x, at(rows, top + i) * strips + strip, lanes)
                    xa -= at(values, a + i) * known
                    xb -= at(values, b + i) * known
                    xc -= at(values, c + i) * known
                    xd -= at(values, d + i) * known
                xd *= 1.0 / at(values, d + j + 3)
                xc = (xc - at(values, c + j + 3) * xd) * (1.0 / at(values, c + j + 2))
                xb = xb - at(values, b + j + 3) * xd - at(values, b + j + 2) * xc
                xb *= 1.0 / at(values, b + j + 1)
                xa = xa - at(values, a + j + 3) * xd - at(values, a + j + 2) * xc
                xa = (xa - at(values, a + j + 1) * xb) * (1.0 / at(values, a + j))
                store(x, own, xa)
                store(x, own + strips, xb)
                store(x, own + 2 * strips, xc)
                store(x, own + 3 * strips, xd)


@kernel
def multiply(nodes: Supernodes, values: Floats, x: Block, total: Block, lanes: Lanes) -> None:
    """total += L x."""
    _, _, first, _, row_start, rows, value_start = nodes
    for s in range(len(first) - 1):
        top, height = row_start[s], row_start[s + 1] - row_start[s]
        for j in range(first[s + 1] - first[s]):
            factor, a = load(x, first[s] + j, lanes), value_start[s] + j * height
            for i in range(j, height):
                row = at(rows, top + i)
                store(total, row, load(total, row, lanes) + at(values, a + i) * factor)
