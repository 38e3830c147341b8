"""The additive multilevel preconditioner of Bramble, Pasciak and Xu, as in HSR 3.5."""

import math

from igagrf.linalg.blocks import Block, BlockUpdate, empty_block, scale_rows
from igagrf.linalg.pencil import Pencil


class BPX:
    """Σ Pₗ Sₗ Pₗᵀ over all levels, where Sₗ inverts the diagonal or is one SSOR step."""

    def __init__(self, pencil: Pencil, shift: float, *, ssor: bool) -> None:
        self._smooth: BlockUpdate
        if ssor:
            factor = pencil.incomplete_factor(shift, eliminate=False)
            self.matrix, self._smooth = factor.matrix, factor.solve
        else:
            inverse = 1 / pencil.diagonal(shift)
            self.matrix = pencil.matrix(shift)
            self._smooth = lambda residual, out: scale_rows(inverse, residual, out)
        self._coarsening = None if math.isinf(shift) else pencil.coarser  # M alone needs none
        if self._coarsening is not None:
            self._below = BPX(self._coarsening.pencil, shift, ssor=ssor)

    def for_width(self, width: int) -> BlockUpdate:
        """A function that applies the preconditioner, with scratch space of its own."""
        if self._coarsening is None:
            return self._smooth
        up, down, _ = self._coarsening
        apply_below = self._below.for_width(width)
        coarse_residual, correction = (empty_block(up.shape[1], width) for _ in range(2))

        def apply(residual: Block, out: Block) -> None:
            self._smooth(residual, out)
            apply_below(down.times(residual, coarse_residual), correction)
            up.added(out, 1, correction, out)

        return apply
