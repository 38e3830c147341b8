"""The solver seam: prepare once for K + shift M, then apply to blocks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Protocol

from igagrf.linalg.blocks import Block, scale_rows
from igagrf.linalg.bpx import BPX
from igagrf.linalg.cg import Accuracy, ConjugateGradients
from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.multigrid import v_cycle
from igagrf.linalg.pencil import Pencil

_MAX_CYCLES = 500
_MAX_BPX_ITERATIONS = 20_000


class Solver(Protocol):
    """Solves with one matrix. Several threads may use it at once."""

    def solve(self, load: Block, accuracy: Accuracy) -> tuple[Block, int]:
        """A new block with the solution, and the number of iterations."""


@dataclass(frozen=True)
class _Exact:
    invert: Callable[[Block], Block]

    def solve(self, load: Block, accuracy: Accuracy) -> tuple[Block, int]:
        return self.invert(load), 0


def _cholesky(pencil: Pencil, shift: float) -> Solver:
    return _Exact(Cholesky(pencil.matrix(shift), pencil.supernodes).solve_block)


def _multigrid(pencil: Pencil, shift: float, *, levels: str) -> Solver:
    matrix, cycle = v_cycle(pencil, shift, attrgetter(levels))
    return ConjugateGradients(matrix, pencil.diagonal(shift), cycle, _MAX_CYCLES)


def _bpx(pencil: Pencil, shift: float, *, ssor: bool) -> Solver:
    bpx = BPX(pencil, shift, ssor=ssor)
    return ConjugateGradients(
        bpx.matrix, pencil.diagonal(shift), bpx, _MAX_BPX_ITERATIONS, tests_residual=True
    )


SOLVERS: dict[str, Callable[[Pencil, float], Solver]] = {
    "cholesky": _cholesky,
    "multigrid": partial(_multigrid, levels="coarser"),
    "bpx-diagonal": partial(_bpx, ssor=False),
    "bpx-ssor": partial(_bpx, ssor=True),
    "amg": partial(_multigrid, levels="aggregated"),
}


def prepare_solver(name: str, pencil: Pencil, shift: float) -> Solver:
    """The solver `name` for K + shift M; an infinite shift stands for M alone."""
    if pencil.lumped and math.isinf(shift):
        return _Exact(partial(scale_rows, 1 / pencil.mass.values))
    return SOLVERS[name](pencil, shift)


def accuracy_for(
    pencil: Pencil, shift: float, lowest: float, error: float, residual: float = 1.0
) -> Accuracy:
    """The goal for solves with K + shift M, where `lowest` bounds M⁻¹K from below."""
    return Accuracy(error, pencil.mass, 1.0 if math.isinf(shift) else lowest + shift, residual)
