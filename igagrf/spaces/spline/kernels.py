"""Compiled loops of assembly.

The matrix of a grid of functions is stored as a *band*. With orders (a, b), and n functions along
v, the entry of function (i, j) with (i + di, j + dj), for 0 <= di < a and |dj| < b, is at

    ((i a + di) n + j) (2b - 1) + dj + b - 1.

Indices in inner loops are unsigned, which spares a test for the sign and lets LLVM vectorise.
"""

import math

import numpy as np

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel

_U = np.uintp


@kernel
def integrate(
    tiles: Ints,
    u_order: int,
    v_order: int,
    span_start: Ints,
    first: Ints,
    table: Floats,
    metric: Floats,
    lines: Floats,
    mass: Floats,
    stiffness: Floats,
) -> None:
    """Add the integrals over tiles to their bands, by sum factorisation.

    A row of `tiles` has the ranges of spans along u and v, the place of the band, its first
    functions along u and v, and their number along v. `table` holds values and slopes times the
    root of the Gauss weight. An empty `stiffness` is left out. `lines` is scratch space of 5 rows.
    """
    width = 2 * v_order - 1
    point = 0
    for tile in range(len(tiles)):
        length = tiles[tile, 7] * width
        v_begin, v_end = span_start[tiles[tile, 2]], span_start[tiles[tile, 3]]
        for a in range(span_start[tiles[tile, 0]], span_start[tiles[tile, 1]]):
            for row in range(5):
                for x in range(length):
                    lines[row, _U(x)] = 0.0
            for span in range(tiles[tile, 2], tiles[tile, 3]):
                begin, end = span_start[span], span_start[span + 1]
                centre = (first[begin] - tiles[tile, 6]) * width + v_order - 1
                for j in range(v_order):
                    for k in range(j, v_order):
                        plain = uu = uv = vu = vv = 0.0
                        for b in range(begin, end):
                            n = _U(point + b - v_begin)
                            left, left_slope = table[_U(b), 0, _U(j)], table[_U(b), 1, _U(j)]
                            right, right_slope = table[_U(b), 0, _U(k)], table[_U(b), 1, _U(k)]
                            plain += metric[n, 0] * (left * right)
                            uu += metric[n, 1] * (left * right)
                            uv += metric[n, 2] * (left * right_slope)
                            vu += metric[n, 2] * (left_slope * right)
                            vv += metric[n, 3] * (left_slope * right_slope)
                        at = _U(centre + j * width + k - j)
                        lines[0, at] += plain
                        lines[1, at] += uu
                        lines[2, at] += uv
                        lines[3, at] += vu
                        lines[4, at] += vv
                        if k > j:
                            at = _U(centre + k * width + j - k)
                            lines[0, at] += plain
                            lines[1, at] += uu
                            lines[2, at] += vu
                            lines[3, at] += uv
                            lines[4, at] += vv
            point += v_end - v_begin
            for i in range(u_order):
                for k in range(i, u_order):
                    band = (
                        tiles[tile, 4]
                        + ((first[a] - tiles[tile, 5] + i) * u_order + k - i) * length
                    )
                    plain, uu = table[a, 0, i] * table[a, 0, k], table[a, 1, i] * table[a, 1, k]
                    uv, vu = table[a, 1, i] * table[a, 0, k], table[a, 0, i] * table[a, 1, k]
                    for x in range(length):
                        mass[_U(band + x)] += plain * lines[0, _U(x)]
                    for x in range(length if len(stiffness) else 0):
                        stiffness[_U(band + x)] += (
                            uu * lines[1, _U(x)]
                            + (uv * lines[2, _U(x)] + vu * lines[3, _U(x)])
                            + plain * lines[4, _U(x)]
                        )


@kernel
def gather(
    begin: int,
    end: int,
    u_order: int,
    v_order: int,
    copy_start: Ints,
    copies: Ints,
    copy_weights: Floats,
    neighbours: Ints,
    extension_start: Ints,
    unknowns: Ints,
    extension_weights: Floats,
    mass_band: Floats,
    stiffness_band: Floats,
    slot: Ints,
    indptr: Ints,
    indices: Ints,
    mass: Floats,
    stiffness: Floats,
) -> None:
    """Rows `begin` to `end` of Eᵀ K E for both bands K; with empty `indices`, only their lengths.

    A row of `copies` is a local function that an unknown has a share in: its patch's first function
    and number of them along v, its own (i, j), and its two rows of `neighbours`. `slot` is scratch
    space with -1 for every unknown. `mass` and `stiffness` must start as zeros.
    """
    width = 2 * v_order - 1
    filling = len(indices) > 0
    free = indptr[begin] if filling else 0
    for row in range(begin, end):
        row_start = free
        for copy in range(copy_start[row - begin], copy_start[row - begin + 1]):
            origin, stride, i, j = (
                copies[copy, 0],
                copies[copy, 1],
                copies[copy, 2],
                copies[copy, 3],
            )
            for k in range(neighbours[copies[copy, 4], 0], neighbours[copies[copy, 4], 1]):
                for m in range(neighbours[copies[copy, 5], 0], neighbours[copies[copy, 5], 1]):
                    if k > i or (k == i and m >= j):
                        at = (((i * u_order + k - i) * stride + j) * width) + m - j
                    else:
                        at = (((k * u_order + i - k) * stride + m) * width) + j - m
                    at += origin * u_order * width + v_order - 1
                    other = origin + k * stride + m
                    for entry in range(extension_start[_U(other)], extension_start[_U(other + 1)]):
                        column = unknowns[_U(entry)]
                        if slot[_U(column)] < row_start:
                            slot[_U(column)] = free
                            free += 1
                        if filling:
                            place = _U(slot[_U(column)])
                            weight = copy_weights[copy] * extension_weights[_U(entry)]
                            indices[place] = column
                            mass[place] += weight * mass_band[_U(at)]
                            stiffness[place] += weight * stiffness_band[_U(at)]
        if not filling:
            indptr[row + 1] = free - row_start
            continue
        ascending = True
        for k in range(row_start + 1, free):
            ascending &= indices[_U(k - 1)] < indices[_U(k)]
        gap = 0 if ascending else free - row_start
        while gap > 1:  # Shell sort, since the row of a pole is long
            gap = max(gap // 5, 1)
            for k in range(row_start + gap, free):
                column, one, two = indices[_U(k)], mass[_U(k)], stiffness[_U(k)]
                m = k
                while m - gap >= row_start and indices[_U(m - gap)] > column:
                    indices[_U(m)] = indices[_U(m - gap)]
                    mass[_U(m)], stiffness[_U(m)] = mass[_U(m - gap)], stiffness[_U(m - gap)]
                    m -= gap
                indices[_U(m)], mass[_U(m)], stiffness[_U(m)] = column, one, two


@kernel
def factor_tiles(
    shapes: Ints,
    u_order: int,
    v_order: int,
    shift: float,
    band: Floats,
    column: int,
    share_start: Ints,
    shares: Floats,
    places: Ints,
    dense: Floats,
    indices: Ints,
    data: Floats,
) -> None:
    """Cholesky factors of consecutive bands, whose columns are numbered from `column` on.

    The row of function n is written once for each of its `shares`, at that share's place in
    `indices` and `data`. The diagonal is multiplied by 1 + `shift`. `dense` is scratch space.
    """
    width = 2 * v_order - 1
    origin = 0
    for tile in range(len(shapes)):
        stride = shapes[tile, 1]
        size = shapes[tile, 0] * stride
        reach = (u_order - 1) * stride + v_order
        # Row c of `dense` is column c of the lower triangle, from the diagonal down.
        for c in range(size):
            i, j = c // stride, c % stride
            for x in range(reach):
                dense[_U(c), _U(x)] = 0.0
            for di in range(u_order):
                at = origin + ((i * u_order + di) * stride + j) * width + v_order - 1
                for dj in range(-min(j, v_order - 1) if di else 0, min(stride - j, v_order)):
                    dense[_U(c), _U(di * stride + dj)] = band[_U(at + dj)]
            dense[c, reach] = shift * dense[c, 0]
        for c in range(size):
            count = min(reach, size - c)
            pivot = max(dense[c, 0], 0.0) + dense[c, reach]
            scale = 1.0 / math.sqrt(pivot) if pivot > 0 else 0.0
            dense[c, 0] = pivot
            for x in range(count):
                dense[_U(c), _U(x)] *= scale
            for below in range(1, count):
                factor = dense[_U(c), _U(below)]
                for x in range(count - below):
                    dense[_U(c + below), _U(x)] -= factor * dense[_U(c), _U(below + x)]
        for r in range(size):
            low = max(r // stride - u_order + 1, 0) * stride + max(r % stride - v_order + 1, 0)
            for entry in range(share_start[column + r], share_start[column + r + 1]):
                for c in range(low, r + 1):
                    at = places[entry] + c - low
                    indices[_U(at)] = column + c
                    data[_U(at)] = shares[entry] * dense[_U(c), _U(r - c)]
        origin += size * u_order * width
        column += size
