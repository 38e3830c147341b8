"""Unfold patches by moving their cells part of the way back to straight edges.

This always ends, since a straight cell does not fold. What it costs in accuracy is handed to the
refinement, which replaces the cell by smaller ones wherever that matters.
"""

import numpy as np

from igagrf.io.cad.meshing import bicubic
from igagrf.runtime.arrays import Bools, Floats, Ints

_STEPS = np.array([0, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1])
_GRID = np.linspace(0, 1, 9)
# The area element must stay above this fraction of its mean over the patch.
_MARGIN = 0.02


def folded(patches: Floats) -> Bools:
    """Which patches turn over, or nearly so."""
    normals = bicubic.normals(patches, _GRID).reshape(len(patches), -1, 3)
    mean = normals.mean(axis=1)
    lowest = (normals @ mean[..., None]).min(axis=(1, 2))
    return lowest <= _MARGIN * np.square(mean).sum(axis=1)


def number_nodes(patches: Floats, parts: Ints) -> Ints:
    """One number for the nodes of a part that are equal to the last bit, `(n, 4, 4)`."""
    keys = np.column_stack([np.repeat(parts, 16), patches.reshape(-1, 3)])
    order = np.lexsort(keys.T)
    numbers = np.zeros(len(keys), dtype=np.intp)
    numbers[order[1:]] = np.cumsum(np.diff(keys[order], axis=0).any(axis=1))
    return numbers.reshape(-1, 4, 4)


def unfold(curved: Floats, straight: Floats, numbers: Ints, cells: Ints) -> Floats:
    """The patches with no fold. Nodes with the same number move together."""
    shifts = np.zeros((numbers.max() + 1, 3))
    shifts[numbers] = straight - curved
    levels = np.zeros(cells.max() + 1, dtype=np.intp)
    patches, changed = curved, np.arange(len(curved))
    while len(changed):
        bad = np.unique(cells[changed[folded(patches[changed])]])
        bad = bad[levels[bad] < len(_STEPS) - 1]
        levels[bad] += 1
        amounts, moved = np.zeros(len(shifts)), np.zeros(len(shifts), dtype=bool)
        touched = np.flatnonzero(levels[cells])
        np.maximum.at(amounts, numbers[touched], _STEPS[levels[cells[touched]], None, None])
        moved[numbers[np.isin(cells, bad)]] = True
        patches = curved + (amounts[:, None] * shifts)[numbers]
        changed = np.flatnonzero(moved[numbers].any(axis=(1, 2)))
    return patches
