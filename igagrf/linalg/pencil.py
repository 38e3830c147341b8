"""The family of matrices K + sM, and the set-up that all its members share."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import diags_array

from igagrf.linalg.blocks import Block, empty_block
from igagrf.linalg.galerkin import coarsen
from igagrf.linalg.incomplete import IncompleteFactor, Triangles
from igagrf.linalg.lanczos import ritz_values
from igagrf.linalg.sparse import SparseMatrix, diagonal_positions
from igagrf.linalg.supernodes import Supernodes, analyse
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.caching import lazy


class Nesting(NamedTuple):
    """A prolongation from the next coarser space, and a way to get the one below that."""

    prolongation: Any
    below: "Callable[[], Nesting | None]"


class Coarsening(NamedTuple):
    """The way down to the next coarser pencil, and back."""

    prolongation: SparseMatrix
    restriction: SparseMatrix
    pencil: "Pencil"


class Pencil:
    """K + sM for a semi-definite K and a definite M.

    `mass` holds the values of M on the pattern of K, whose rows are sorted, or only its diagonal
    if it is `lumped`. `nesting` is called only if a multilevel solver needs it.
    """

    def __init__(
        self,
        stiffness: SparseMatrix,
        mass: Floats,
        *,
        lumped: bool = False,
        nesting: Callable[[], Nesting | None] = lambda: None,
    ) -> None:
        self.stiffness = stiffness
        self.size = stiffness.shape[0]
        self.lumped = lumped
        self.mass = SparseMatrix(diags_array(mass)) if lumped else stiffness.with_values(mass)
        self._nesting = nesting

    def matrix(self, shift: float) -> SparseMatrix:
        """K + shift M, on the pattern of K. An infinite shift stands for M alone."""
        if math.isinf(shift):
            return self.stiffness.with_values(self._mass_on_pattern())
        values = shift * self._mass_on_pattern()
        values += self.stiffness.values
        return self.stiffness.with_values(values)

    def incomplete_factor(self, shift: float, *, eliminate: bool = True) -> IncompleteFactor:
        """IC(0), or else SSOR, of `matrix(shift)`."""
        return IncompleteFactor(self.matrix(shift), self._triangles, eliminate=eliminate)

    def diagonal(self, shift: float) -> Floats:
        """The diagonal of `matrix(shift)`."""
        mass = self.mass.values if self.lumped else self.mass.values[self._diagonal]
        return mass if math.isinf(shift) else self.stiffness.values[self._diagonal] + shift * mass

    @lazy
    def supernodes(self) -> Supernodes:
        """The structure of every member's Cholesky factor."""
        return analyse(self.stiffness)

    @lazy
    def coarser(self) -> Coarsening | None:
        """The pencil on the next coarser space."""
        nesting = self._nesting()
        return None if nesting is None else self.restricted(nesting)

    @lazy
    def aggregated(self) -> Coarsening | None:
        """The pencil on a coarser space that is found from the matrix alone."""
        from igagrf.linalg.amg import aggregate

        prolongation = aggregate(self.stiffness)
        if prolongation is None:
            return None
        return self.restricted(Nesting(prolongation, lambda: None))

    def restricted(self, nesting: Nesting) -> Coarsening:
        """The Galerkin projection on the range of a prolongation."""
        up, down = SparseMatrix(nesting.prolongation), SparseMatrix(nesting.prolongation.T)
        stiffness, mass = coarsen(self.stiffness, self._mass_on_pattern(), up, down)
        return Coarsening(up, down, Pencil(stiffness, mass, nesting=nesting.below))

    @lazy
    def quotients(self) -> Floats:
        """Kᵢᵢ / Mᵢᵢ, the Rayleigh quotient of each basis function."""
        return self.diagonal(0) / self.diagonal(math.inf)

    @lazy
    def large_quotient(self) -> float:
        """A value that nine in ten of the `quotients` stay below."""
        return float(np.quantile(self.quotients, 0.9))

    @lazy
    def highest(self) -> float:
        """An upper bound of the eigenvalues of M⁻¹K.

        With a lumped M it is Gershgorin's. Otherwise it is λmax(SK) / λmin(SM) for S = IC(0) of
        M, from a few Lanczos steps each, and doubled.
        """
        diagonal = self.diagonal(math.inf)
        if self.lumped:
            sizes = abs(self.stiffness.to_scipy())
            scalings = (np.ones(self.size), diagonal**-0.5)
            return min(float((sizes @ s / (diagonal * s)).max()) for s in scalings) * (1 + 1e-12)
        factor, product = self.incomplete_factor(math.inf), empty_block(self.size, 1)

        def spectrum(matrix: SparseMatrix, steps: int) -> Floats:
            def times(x: Block) -> Block:
                return matrix.times(x, product)

            return ritz_values(times, factor.solve, diagonal, steps)

        estimate = spectrum(self.stiffness, 10)[-1] / spectrum(self.mass, 6)[0]
        return 2 * float(max(estimate, self.quotients.max()))

    @lazy
    def _diagonal(self) -> Ints:
        return diagonal_positions(self.stiffness)

    @lazy
    def _triangles(self) -> Triangles:
        return Triangles(self.stiffness, self._diagonal)

    def _mass_on_pattern(self) -> Floats:
        if not self.lumped:
            return self.mass.values
        values = np.zeros(len(self.stiffness.values))
        values[self._diagonal] = self.mass.values
        return values
