"""B A⁻¹ Bᵀ for a sparse B, as WᵀW with W = L⁻¹Bᵀ.

A row of B reaches only the supernodes above its own in the elimination tree. With the rows sorted
by their lowest supernode, each supernode meets one run of them, and most meet few or none.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.sparse import csr_array

from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.supernodes import Supernodes
from igagrf.runtime.arrays import Floats, Ints


class _Front(NamedTuple):
    """A supernode, the `run` of rows that reach it, and where its remainder goes in `parent`."""

    node: int
    run: slice
    entries: tuple[Ints, Ints]
    loads: Floats
    parent: int
    places: Ints


class Gram:
    """The plan for one `basis` B, which serves every matrix with the structure `nodes`."""

    def __init__(self, nodes: Supernodes, basis: csr_array) -> None:
        self._count, count = basis.shape[0], len(nodes.first) - 1
        given = basis.tocoo()
        columns = nodes.rank[given.col]
        lowest = np.full(self._count, len(nodes.rank))
        np.minimum.at(lowest, given.row, columns)
        self._rank = np.argsort(np.argsort(lowest, kind="stable"))
        loads = csr_array((given.data, (columns, self._rank[given.row])), basis.shape[::-1]).tocoo()
        starts = np.searchsorted(loads.row, nodes.first)
        low, high = np.full(count, self._count), np.zeros(count, int)
        np.minimum.at(low, nodes.owner[loads.row], loads.col)
        np.maximum.at(high, nodes.owner[loads.row], loads.col + 1)

        def rows_of(node: int) -> Ints:
            return nodes.rows[nodes.row_start[node] : nodes.row_start[node + 1]]

        self._fronts = []
        for node in range(count):
            if low[node] >= high[node]:
                continue
            below, parent = rows_of(node)[nodes.first[node + 1] - nodes.first[node] :], -1
            if len(below):
                parent = int(nodes.owner[below[0]])
                low[parent], high[parent] = min(low[[node, parent]]), max(high[[node, parent]])
                below = np.searchsorted(rows_of(parent), below)
            own = slice(starts[node], starts[node + 1])
            entries = loads.row[own] - nodes.first[node], loads.col[own] - low[node]
            run = slice(int(low[node]), int(high[node]))
            self._fronts.append(_Front(node, run, entries, loads.data[own], parent, below))

    def __call__(self, factor: Cholesky) -> Floats:
        """B A⁻¹ Bᵀ for the factor of A."""
        nodes, total = factor.nodes, np.zeros((self._count, self._count))
        waiting: dict[int, list[tuple[_Front, Floats]]] = {}
        for front in self._fronts:
            node, run = front.node, front.run
            width = nodes.first[node + 1] - nodes.first[node]
            panel = factor.values[nodes.value_start[node] : nodes.value_start[node + 1]]
            panel = panel.reshape(width, -1).T
            known = np.zeros((len(panel), run.stop - run.start))
            known[front.entries] = front.loads
            for child, rest in waiting.pop(node, ()):
                known[child.places, child.run.start - run.start : child.run.stop - run.start] += (
                    rest
                )
            solved = blas.dtrsm(1.0, panel[:width], known[:width].T, side=1, lower=1, trans_a=1).T
            total[run, run] += solved.T @ solved
            if front.parent >= 0:
                known[width:] -= panel[width:] @ solved
                waiting.setdefault(front.parent, []).append((front, known[width:]))
        return total[np.ix_(self._rank, self._rank)]
