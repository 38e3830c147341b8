"""Several steps of the three-term recurrence with a sparse matrix, in one pass over memory."""

import numpy as np
from scipy.sparse import diags_array, eye_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from igagrf.linalg.blocks import Block, lanes_of
from igagrf.linalg.lanes import Lanes, at, load, store
from igagrf.linalg.pencil import Pencil
from igagrf.linalg.sparse import SparseMatrix, row_product
from igagrf.linalg.supernodes import inverse_permutation
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel

_ROWS = 64  # that one step does before the next has its turn


class Recurrence:
    """X = slope M^−½ K M^−½ + intercept I for a lumped M, renumbered to keep neighbours close.

    Row i of X is row `order[i]` of the pencil; `rank` is the inverse, and `scale` is M^−½.
    """

    def __init__(self, pencil: Pencil, slope: float, intercept: float) -> None:
        self.scale = pencil.mass.values**-0.5
        scaling = diags_array(self.scale)
        matrix = scaling @ pencil.stiffness.to_scipy() @ scaling * slope
        matrix = (matrix + intercept * eye_array(pencil.size)).tocsr()
        self.order = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.int32)
        self.rank = inverse_permutation(self.order)
        self._matrix = SparseMatrix(matrix[self.order])
        self._matrix.indices = self.rank[self._matrix.indices]
        rows = np.repeat(np.arange(pencil.size), np.diff(self._matrix.indptr))
        self._bandwidth = int(np.abs(self._matrix.indices - rows).max(initial=0))

    def advance(
        self, factor: float, coefficients: Floats, current: Block, before: Block, total: Block
    ) -> None:
        """One step per coefficient, each adding its term to `total`.

        The first is before ← factor X current − before. The others have the factor 2, and the two
        blocks take turns.
        """
        blocks, lanes = (current, before, total), lanes_of(current, before, total)
        _advance(self._matrix.arrays, self._bandwidth, float(factor), coefficients, *blocks, lanes)


@kernel
def _advance(
    matrix: tuple[Ints, Ints, Floats],
    bandwidth: int,
    first_factor: float,
    coefficients: Floats,
    even: Block,
    odd: Block,
    total: Block,
    lanes: Lanes,
) -> None:
    """Each step trails the one before by the bandwidth, and so finds its rows in the cache."""
    size, steps = len(total), len(coefficients)
    for front in range(0, size + (steps - 1) * bandwidth, _ROWS):
        for s in range(steps):
            current, before = (odd, even) if s % 2 else (even, odd)
            factor = 2.0 if s else first_factor
            # A step has three terms at hand, so every third one adds them all.
            adds = s % 3 == 2 or s == steps - 1
            oldest = at(coefficients, s - 2) if s % 3 == 2 else 0.0
            middle = at(coefficients, s - 1) if s % 3 else 0.0
            newest, start = at(coefficients, s), front - s * bandwidth
            for i in range(max(start, 0), min(start + _ROWS, size)):
                term = factor * row_product(matrix[0], matrix[1], matrix[2], i, current, lanes)
                old = load(before, i, lanes)
                term -= old
                store(before, i, term)
                if adds:
                    known = load(total, i, lanes) + oldest * old + middle * load(current, i, lanes)
                    store(total, i, known + newest * term)
