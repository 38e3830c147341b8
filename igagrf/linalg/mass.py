"""Solve with a mass matrix, which needs no coarse levels."""

import math
from typing import Any

from igagrf.linalg.blocks import Block, by_blocks
from igagrf.linalg.pencil import Pencil
from igagrf.linalg.solvers import accuracy_for, prepare_solver
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats

_DIRECT_ENTRIES = 200_000


def solve_mass(mass: Any, loads: Floats) -> Floats:
    """M⁻¹ times `(n,)` or each row of `(k, n)`, to rounding."""
    matrix = SparseMatrix(mass)
    pencil = Pencil(matrix, matrix.values)
    name = "cholesky" if len(matrix.values) < _DIRECT_ENTRIES else "multigrid"
    solver = prepare_solver(name, pencil, math.inf)
    accuracy = accuracy_for(pencil, math.inf, 0, 1e-14)

    def solve(block: Block) -> Block:
        return solver.solve(block, accuracy)[0]

    return by_blocks(solve, loads.T, pencil.size, pencil.size).T.copy()
