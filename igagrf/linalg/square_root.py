"""The matrix square root by Jacobi's elliptic functions.

Hale, Higham and Trefethen (2008), as used in HSR (15) and HHKS (4.7). Both of those print the
elliptic integral of the second kind; it must be that of the first kind.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ellipj, ellipkm1

from igagrf.linalg.blocks import Block, combine, zero_block
from igagrf.linalg.cg import Accuracy, ConjugateGradients
from igagrf.linalg.lanczos import ritz_values
from igagrf.linalg.pencil import Pencil
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats
from igagrf.runtime.threads import parallel_map


def elliptic_nodes(ratio: float, count: int) -> tuple[float, Floats, Floats, Floats]:
    """K and sn, cn, dn at (k + ½) K / count, for the parameter 1 − `ratio`."""
    quarter = float(ellipkm1(ratio))
    lower = (np.arange((count + 1) // 2) + 0.5) * quarter / count
    sn, cn, dn, _ = ellipj(lower, 1 - ratio)
    # Near K, cn and dn are tiny and lose their digits, so reflect the lower half instead.
    root = math.sqrt(ratio)
    upper = (cn / dn, root * sn / dn, root / dn)
    sn, cn, dn = (
        np.concatenate([first, second[: count // 2][::-1]])
        for first, second in zip((sn, cn, dn), upper, strict=True)
    )
    return quarter, sn, cn, dn


def square_root_rule(
    low: float, high: float, terms: int | None = None, tol: float = 1e-12
) -> tuple[Floats, Floats]:
    """Weights w and shifts s with √x ≈ x Σ wₖ / (x + sₖ) for x from `low` to `high`.

    The relative error is about 4 exp(−2π² terms / log(16 high / low)); `terms` follows from
    `tol` unless it is given.
    """
    if terms is None:
        terms = math.ceil(math.log(8 / tol) * math.log(16 * high / low) / (2 * math.pi**2))
    quarter, sn, cn, dn = elliptic_nodes(low / high, terms)
    weights = 2 * quarter * math.sqrt(low) / (math.pi * terms) * dn / cn**2
    return weights, low * (sn / cn) ** 2


class SquareRoot:
    """√M ≈ M Σ wₖ (M + sₖI)⁻¹ for a well-conditioned M, such as a mass matrix.

    It takes `terms` terms, or enough for a relative error of `tol`.
    """

    def __init__(self, matrix: Any, terms: int | None = None, tol: float = 1e-12) -> None:
        self._matrix = SparseMatrix(matrix)
        self._pencil = Pencil(self._matrix, np.ones(matrix.shape[0]), lumped=True)
        self._tol = max(tol / 2, 1e-15)
        self.low = self._lowest_eigenvalue()
        self.high = self._pencil.highest
        self.weights, self.shifts = square_root_rule(self.low, self.high, terms, self._tol)
        self._solvers = parallel_map(self._solver, self.shifts)

    def times(self, y: Block) -> Block:
        """√M y."""
        total = zero_block(*y.shape)
        for weight, shift, solver in zip(self.weights, self.shifts, self._solvers, strict=True):
            accuracy = Accuracy(self._tol, self._pencil.mass, self.low + shift)
            combine(1, total, weight, solver.solve(y, accuracy)[0], total)
        return self._matrix.times(total)

    def _solver(self, shift: float) -> ConjugateGradients:
        factor = self._pencil.incomplete_factor(shift)
        return ConjugateGradients(factor.matrix, self._pencil.diagonal(shift), factor, 5000)

    def _lowest_eigenvalue(self) -> float:
        """From Lanczos steps with M⁻¹, less a margin."""
        solver, ones = self._solver(0), self._pencil.mass.values
        accuracy = Accuracy(1.0, self._pencil.mass, 1.0, residual=1e-6)
        solver = replace(solver, tests_residual=True)
        inverses = ritz_values(
            lambda x: solver.solve(x, accuracy)[0], lambda x, out: np.copyto(out, x), ones, 20
        )
        return 0.8 / float(inverses[-1])
