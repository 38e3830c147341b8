"""Entries of A⁻¹ on the pattern of A, from its Cholesky factor (Takahashi's recurrence)."""

import numpy as np

from igagrf.linalg import blas
from igagrf.linalg.blas import (
    GEMM,
    LEFT,
    LOWER,
    NO,
    POTRI,
    RIGHT,
    SYMM,
    TRSM,
    YES,
    fortran,
    pointer,
)
from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.lanes import at
from igagrf.linalg.supernodes import Supernodes
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper, kernel
from igagrf.runtime.memory import require_memory
from igagrf.runtime.threads import single_threaded_blas


def selected_inverse(factor: Cholesky, indptr: Ints, indices: Ints) -> Floats:
    """A⁻¹ at the entries of a CSR pattern that lies within the one that was analysed.

    It costs about two factorisations.
    """
    nodes = factor.nodes
    require_memory(8.0 * nodes.stored, "a selected inverse", "use a coarser space")
    inverse = factor.values.copy()
    corner, panel = np.empty(nodes.largest_update), np.empty(np.diff(nodes.value_start).max())
    place, status = np.empty(factor.size, np.int64), np.zeros(1, np.int64)
    with single_threaded_blas():
        _invert(nodes, inverse, corner, panel, place, blas.routines(), status)
    entries = np.empty(len(indices))
    _extract(nodes, inverse, indptr, indices, entries)
    return entries


@helper
def _find(rows: Ints, low: int, high: int, row: int) -> int:
    """The position of `row` in the sorted `rows[low:high]`."""
    while at(rows, low) != row and high - low > 1:
        middle = (low + high) // 2
        if at(rows, middle) <= row:
            low = middle
        else:
            high = middle
    return low


@kernel
def _invert(
    nodes: Supernodes, z: Floats, corner: Floats, y: Floats, place: Ints, blas: Ints, status: Ints
) -> None:
    """From the last panel back: Y = L₂₁L₁₁⁻¹, Z₂₁ = −Z₂₂Y and Z₁₁ = (L₁₁L₁₁ᵀ)⁻¹ − YᵀZ₂₁."""
    _, _, first, owner, row_start, rows, value_start = nodes
    for s in range(len(first) - 2, -1, -1):
        width, height = first[s + 1] - first[s], row_start[s + 1] - row_start[s]
        top, below, start = row_start[s] + width, height - width, value_start[s]
        holder = -1
        for j in range(below):
            t = owner[rows[top + j]]
            if t != holder:
                holder, found = t, row_start[t]
                for i in range(j, below):
                    found = _find(rows, found, row_start[t + 1], rows[top + i])
                    place[i] = found - row_start[t]
                    found += 1
            offset = value_start[t] + place[j] * (row_start[t + 1] - row_start[t])
            for i in range(j, below):
                corner[np.uintp(j * below + i)] = at(z, offset + at(place, i))
        for j in range(width):
            for i in range(below):
                y[np.uintp(j * below + i)] = at(z, start + j * height + width + i)

        z11, z21, z22 = pointer(z, start), pointer(z, start + width), pointer(corner, 0)
        ys, m = pointer(y, 0), max(below, 1)
        fortran(blas[TRSM], (RIGHT, LOWER, NO, NO, below, width, 1.0, z11, height, ys, m))
        fortran(blas[POTRI], (LOWER, width, z11, height, pointer(status, 0)))
        fortran(blas[SYMM], (LEFT, LOWER, below, width, -1.0, z22, m, ys, m, 0.0, z21, height))
        fortran(
            blas[GEMM], (YES, NO, width, width, below, -1.0, ys, m, z21, height, 1.0, z11, height)
        )


@kernel
def _extract(nodes: Supernodes, z: Floats, indptr: Ints, indices: Ints, entries: Floats) -> None:
    _, rank, first, owner, row_start, rows, value_start = nodes
    for i in range(len(rank)):
        for k in range(indptr[i], indptr[i + 1]):
            column, row = min(rank[i], rank[indices[k]]), max(rank[i], rank[indices[k]])
            s = owner[column]
            top, height = row_start[s], row_start[s + 1] - row_start[s]
            found = _find(rows, top, top + height, row)
            position = value_start[s] + (column - first[s]) * height + found - top
            entries[k] = z[position] if rows[found] == row else np.nan
