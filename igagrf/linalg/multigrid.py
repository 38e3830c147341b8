"""The V-cycle, with IC(0) as its smoother. Its rate does not suffer from a high spline degree."""

import math
from collections.abc import Callable

import numpy as np

from igagrf.linalg.blocks import Block, BlockUpdate, empty_block
from igagrf.linalg.cg import Preconditioner
from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.incomplete import IncompleteFactor
from igagrf.linalg.lanczos import ritz_values
from igagrf.linalg.pencil import Coarsening, Pencil
from igagrf.linalg.sparse import SparseMatrix

_DIRECT_SIZE = 500
_MASS_DOMINATES = 0.7  # above this multiple of Kᵢᵢ/Mᵢᵢ, a shift needs no coarser level
_LANCZOS_STEPS = 8


def needs_coarser(pencil: Pencil, shift: float) -> bool:
    """Whether the smoother alone leaves smooth errors in K + shift M."""
    return not math.isinf(shift) and shift < _MASS_DOMINATES * pencil.large_quotient


def v_cycle(
    pencil: Pencil, shift: float, coarser: Callable[[Pencil], Coarsening | None]
) -> tuple[SparseMatrix, Preconditioner]:
    """K + shift M and its preconditioner, with levels that `coarser` provides."""
    if pencil.size > _DIRECT_SIZE:
        if not needs_coarser(pencil, shift):
            smoother = pencil.incomplete_factor(shift)
            return smoother.matrix, smoother
        if (coarsening := coarser(pencil)) is not None:
            smoother = _damped(pencil.incomplete_factor(shift), pencil, shift)
            below = v_cycle(coarsening.pencil, shift, coarser)[1]
            return smoother.matrix, _Level(smoother, coarsening, below)
    matrix = pencil.matrix(shift)
    return matrix, _Direct(Cholesky(matrix, pencil.supernodes))


def _damped(smoother: IncompleteFactor, pencil: Pencil, shift: float) -> IncompleteFactor:
    """The cycle is definite only if the smoother converges by itself."""
    values = ritz_values(
        smoother.matrix.times, smoother.solve, pencil.diagonal(shift), _LANCZOS_STEPS
    )
    smoother.damp(min(1, 1.6 / values[-1]))
    return smoother


class _Direct:
    def __init__(self, factor: Cholesky) -> None:
        self._factor = factor

    def for_width(self, width: int) -> BlockUpdate:
        return lambda residual, out: np.copyto(out, self._factor.solve_block(residual))


class _Level:
    def __init__(
        self, smoother: IncompleteFactor, coarsening: Coarsening, below: Preconditioner
    ) -> None:
        self._smoother = smoother
        self._coarsening = coarsening
        self._below = below

    def for_width(self, width: int, spare: Block | None = None) -> BlockUpdate:
        """The scratch block is idle during the coarse solve, so the levels below live in it."""
        smoother, (up, down, _) = self._smoother, self._coarsening
        fine, coarse = up.shape
        scratch, spare = _carve(spare, fine, width)
        coarse_load, _ = _carve(spare, coarse, width)
        correction, idle = _carve(scratch, coarse, width)
        if isinstance(self._below, _Level):
            solve_below = self._below.for_width(width, idle)
        else:
            solve_below = self._below.for_width(width)

        def cycle(load: Block, x: Block) -> None:
            smoother.solve(load, x)
            down.times(smoother.matrix.added(load, -1, x, scratch), coarse_load)
            solve_below(coarse_load, correction)
            up.added(x, 1, correction, x)
            smoother.improve(load, x, scratch)

        return cycle


def _carve(spare: Block | None, rows: int, width: int) -> tuple[Block, Block | None]:
    """A block out of `spare` if there is room, and what is left of that."""
    if spare is None or len(spare) < rows:
        return empty_block(rows, width), spare
    return spare[:rows], spare[rows:]
