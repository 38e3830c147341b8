"""The truncated Karhunen–Loève expansion."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from igagrf.errors import AccuracyWarning, LimitError
from igagrf.fractional.base import Batch, Filter, Method, Problem, Report
from igagrf.fractional.density import density_at, landmarks_of, probe_points
from igagrf.linalg.blocks import as_block
from igagrf.linalg.costs import over_blocks, solver_cost
from igagrf.linalg.eigen import lowest_eigenpairs, uses_dense_algebra
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import whole_number
from igagrf.runtime.threads import parallel_map

_MAX_DENSE = 8000
_MAX_MODES = 2500  # of a larger space
_POOR_SHARE = 0.999


@dataclass(frozen=True)
class Spectral(Method):
    """γ(L) f ≈ Σⱼ γ(λⱼ) ⟨f, eⱼ⟩ eⱼ over the lowest `modes` eigenpairs.

    It serves any density, also one with jumps, and is quick if the density dies out early.
    Without `modes` it keeps all that `tol` requires. `info["variance_kept"]` is the share of the
    field's variance in the modes kept; the eigenvalues above them are extrapolated by Weyl's law.
    """

    modes: int | None = None

    _name = "spectral"

    def __post_init__(self) -> None:
        if self.modes is not None:
            object.__setattr__(self, "modes", whole_number("modes", self.modes, minimum=1))

    @property
    def _follows_tol(self) -> bool:
        return self.modes is None

    def _prepare(self, problem: Problem) -> Filter:
        return Expansion(self, problem)


class Modes(NamedTuple):
    """Orthonormal `vectors` as columns, the density on each, and their share of the variance."""

    vectors: Floats
    gammas: Floats
    share: float


class Expansion(Filter):
    """The filter of the spectral method."""

    def __init__(self, method: Spectral, problem: Problem) -> None:
        self._method, self._problem = method, problem
        operator = problem.operator
        self._size = operator._pencil.size
        self._probes = probe_points(problem.density, operator._lowest, operator._highest, 30_000)
        squares = density_at(problem.density, self._probes) ** 2
        self._ceiling = np.maximum.accumulate(squares[::-1])[::-1]
        if method.modes is not None:
            self._expected = min(method.modes, self._size)
        elif not squares.any() and not landmarks_of(problem.density):
            self._expected = self._checked(self._size)  # it may hide between the probes
        else:
            self._expected = self._checked(self._needed(*operator._typical_spectrum))

    def cost(self, count: int) -> float:
        size, modes = self._size, self._expected
        if uses_dense_algebra(size, modes):
            return 0.35 * size**3 + 0.3 * size * modes * max(count, 8)
        dim = self._problem.operator.space.geometry.dim
        direct = solver_cost("cholesky", self._problem.operator._pencil, 0, 1, dim)
        search = 25 * over_blocks(direct.solve, 2 * modes + 16) + 8 * size * modes**2
        return direct.shared + 2 * direct.setup + search + 0.3 * size * modes * max(count, 8)

    def run(self, batch: Batch) -> Report:
        vectors, gammas, share = self.modes

        def apply(part: slice) -> None:
            batch.store(
                part, as_block(vectors @ (gammas[:, None] * (vectors.T @ batch.load(part))))
            )
            batch.advance(part.stop - part.start)

        parallel_map(apply, batch.parts)
        report: Report = {
            "method": self._method._name,
            "solver": "none",
            "solves": 0,
            "iterations": 0,
        }
        report |= {"modes": len(gammas), "approximation_error": math.sqrt(1 - share)}
        return {**report, "variance_kept": share}

    def variances(self, functionals: csr_array) -> Floats:
        """Σⱼ γ(λⱼ)² (b·eⱼ)² for each row b over the free unknowns."""
        vectors, gammas, _ = self.modes
        step = max(2**22 // len(gammas), 1)
        parts = (functionals[i : i + step] for i in range(0, functionals.shape[0], step))
        return np.concatenate([[], *((part @ vectors) ** 2 @ gammas**2 for part in parts)])

    @lazy
    def modes(self) -> Modes:
        """The eigenpairs, computed until those left out cannot matter."""
        count, (pencil, shift, _) = self._expected, self._problem.operator._form
        while True:
            computed = self._size if uses_dense_algebra(self._size, count) else count
            values, vectors = lowest_eigenpairs(pencil, computed)
            spectrum, counts = self._extrapolated(values + shift)
            if self._method.modes is not None:
                break
            if (count := self._needed(spectrum, counts)) <= computed:
                break
            count = self._checked(min(math.ceil(1.2 * count) + 8, self._size))
        gammas = density_at(self._problem.density, spectrum)
        total = float(counts @ gammas**2)
        share = min(float(gammas[:count] @ gammas[:count]) / total, 1.0) if total else 1.0
        self._warn(count, share, total)
        return Modes(np.ascontiguousarray(vectors[:, :count]), gammas[:count], share)

    def _needed(self, values: Floats, counts: Floats) -> int:
        """The fewest modes after which the rest is below `tol`, even at the density's ceiling."""
        ceiling = self._ceiling[np.maximum(np.searchsorted(self._probes, values) - 1, 0)]
        numbers, squares = np.cumsum(counts), density_at(self._problem.density, values) ** 2
        rest = (self._size - numbers) * np.maximum(
            ceiling, np.maximum.accumulate(squares[::-1])[::-1]
        )
        # A load other than noise may consist of high modes alone.
        allowed = np.cumsum(counts * squares) * (self._problem.tol / 2) ** 2 * self._problem.white
        return int(numbers[np.argmax(rest <= allowed)])

    def _extrapolated(self, values: Floats) -> tuple[Floats, Floats]:
        """These eigenvalues and estimates of all the others, with multiplicities."""
        known, operator = len(values), self._problem.operator
        if known == self._size:
            return values, np.ones(known)
        edges = np.unique(np.geomspace(known, self._size, 400).round())
        counts, power = np.diff(edges), 2 / operator.space.geometry.dim
        middles = edges[1:] - (counts - 1) / 2
        upper = values[known // 2 :] - values[0]
        rate = upper.mean() / np.mean(np.arange(known // 2 + 1, known + 1) ** power)
        if known < 8:  # too few to fit
            typical, numbers = operator._typical_spectrum
            rate = (typical[-1] - typical[0]) / numbers.sum() ** power
        above = np.clip(values[0] + rate * middles**power, values[-1], operator._highest)
        return np.concatenate([values, above]), np.concatenate([np.ones(known), counts])

    def _checked(self, count: int) -> int:
        if self._size > _MAX_DENSE and count > _MAX_MODES:
            raise LimitError(
                f"the spectral method would need about {count:,} modes of {self._size:,} to reach "
                f"tol, and the limit is {_MAX_MODES:,}; truncate it with Spectral(modes=...), use "
                f'a coarser space, or use method="rational" or "chebyshev"'
            )
        return count

    def _warn(self, count: int, share: float, total: float) -> None:
        if total == 0:
            message = "the density vanishes at every eigenvalue, so the result is zero"
        elif share < _POOR_SHARE and self._method.modes is not None:
            message = (
                f"{count:,} modes keep {100 * share:.3g} % of the variance; raise modes, or use "
                f"a method that does not truncate the spectrum"
            )
        else:
            return
        warnings.warn(message, AccuracyWarning, stacklevel=7)
