"""One step of the three-term recurrence with a sparse matrix, in a single pass over memory."""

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

    def step(
        self, factor: float, current: Block, before: Block, weights: Floats, total: Block
    ) -> None:
        """before ← factor X current − before.

        Unless `weights` is empty, the three terms involved are added to `total` with them.
        """
        lanes = lanes_of(current, before, total)
        _step(*self._matrix.arrays, float(factor), current, before, weights, total, lanes)


@kernel
def _step(
    indptr: Ints,
    indices: Ints,
    values: Floats,
    factor: float,
    current: Block,
    before: Block,
    weights: Floats,
    total: Block,
    lanes: Lanes,
) -> None:
    for i in range(len(total)):
        term = factor * row_product(indptr, indices, values, i, current, lanes)
        oldest = load(before, i, lanes)
        term -= oldest
        store(before, i, term)
        if len(weights):
            older = at(weights, 0) * oldest + at(weights, 1) * load(current, i, lanes)
            store(total, i, load(total, i, lanes) + older + at(weights, 2) * term)
