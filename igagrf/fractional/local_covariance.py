"""The covariance between neighbouring coefficients, over the whole space at once.

γ² is fitted by Σ wₖ/(λ + sₖ). The covariance matrix is then Σ wₖ (A + sₖM)⁻¹, and selected
inversion gives each term on the pattern of A for the price of three factorisations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array

from igagrf.fractional.density import Density, density_at
from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.costs import solver_cost
from igagrf.linalg.selected_inverse import selected_inverse
from igagrf.runtime.arrays import Floats
from igagrf.runtime.progress import progress
from igagrf.runtime.threads import parallel_map, worker_count
from igagrf.spaces.operator import EllipticOperator

_MAX_TERMS = 48
_ROWS_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """γ²(λ) = Σ weightsₖ/(λ + shiftsₖ), with an error of at most `slack`/(λ + shifts₀)."""

    weights: Floats
    shifts: Floats
    slack: float


@dataclass(frozen=True, eq=False)
class LocalCovariance:
    """The covariance on the pattern, and a matrix whose quadratic form bounds its error."""

    matrix: csr_array
    bound: csr_array
    goal: float

    def at(self, basis: csr_array) -> tuple[Floats, Floats]:
        """The variances of these point values, and bounds of their relative errors."""
        bounds, variances = (quadratic_forms(basis, m) for m in (self.bound, self.matrix))
        # On a Dirichlet boundary nothing is left but the rounding of the basis.
        floor = max(1e-24 * variances.max(initial=0), 1e-300)
        return np.maximum(variances, 0), bounds / np.maximum(variances, floor)


def quadratic_forms(rows: csr_array, matrix: csr_array) -> Floats:
    """bᵀ C b for each row b."""

    def forms(first: int) -> Floats:
        part = rows[first : first + _ROWS_AT_ONCE]
        return np.asarray((part @ matrix).multiply(part).sum(axis=1)).ravel()

    return np.concatenate([[], *parallel_map(forms, range(0, rows.shape[0], _ROWS_AT_ONCE))])


def local_covariance(
    operator: EllipticOperator, density: Density, goal: float, budget: float
) -> LocalCovariance | None:
    """With a typical relative error of `goal`; None if there is none for `budget` nanoseconds."""
    direct = solver_cost("cholesky", operator._pencil, 0, goal, operator.space.geometry.dim)
    terms = min(budget * worker_count() / (4 * direct.setup), _MAX_TERMS)
    fit = _fit(operator, density, goal, int(terms))
    return None if fit is None else LocalCovariance(*_invert(operator, fit), goal)


def _fit(
    operator: EllipticOperator, density: Density, goal: float, terms: int
) -> PartialFractions | None:
    """The fewest terms, with shifts in geometric progression and weights by least squares."""
    low, high = operator._lowest, operator._highest
    typical, counts = operator._typical_spectrum
    gammas = density_at(density, np.minimum(typical, high))
    scale = _half_width(density, low, high)
    distances = (scale * np.geomspace(1, 1 + (high - low) / scale, 600) - scale)[:, None]
    squares = density_at(density, low + distances[:, 0]) ** 2
    variance, count = counts @ gammas**2, 1
    while count <= terms:
        fits = []
        for first, last in _spans(scale, low, high, count):
            offsets = np.geomspace(first, last, count)
            columns = (distances + first) / (distances + offsets)
            target = squares * (distances[:, 0] + first)
            sizes = columns.max(axis=0)
            weights = np.linalg.lstsq(columns / sizes, target, rcond=1e-15)[0] / sizes
            slack = 1.2 * np.abs(columns @ weights - target).max() + 1e-14 * np.abs(weights).sum()
            error = slack * (counts @ (1 / (typical - low + first)))
            fits.append((error, PartialFractions(weights, offsets - low, float(slack))))
        error, best = min(fits, key=lambda fit: fit[0])
        if error <= goal * variance:
            return best
        if count >= 12 and error > variance * goal ** (count / _MAX_TERMS / 2):
            break  # at this rate it will not get there
        count += 1 + count // 6
    return None


def _half_width(density: Density, low: float, high: float) -> float:
    """How far above `low` the density first changes by half of its largest value."""
    distances = (high - low) * np.geomspace(1e-14, 1, 300)
    values = density_at(density, low + distances)
    changed = np.abs(values - values[0]) >= np.abs(values).max() / 2
    return float(distances[np.argmax(changed)] if changed.any() else high - low)


def _spans(scale: float, low: float, high: float, count: int) -> list[tuple[float, float]]:
    """Ranges of λmin + s to try. A density that falls quickly needs no large shifts."""
    firsts = [scale * factor for factor in (0.3, 1, 3)] + [low] * (low > 0)
    reaches = np.geomspace(2, 2 + 4 * high / scale, 8 if count > 1 else 1)
    return [(first, first * reach) for first in firsts for reach in reaches]


def _invert(operator: EllipticOperator, fit: PartialFractions) -> tuple[csr_array, csr_array]:
    pencil, least, free = operator._form
    pattern, workers = pencil.stiffness, worker_count()

    def entries(shift: float, advance: Callable[[float], None]) -> Floats:
        factor = Cholesky(pencil.matrix(least + shift), pencil.supernodes)
        inverse = selected_inverse(factor, pattern.indptr, pattern.indices)
        advance(1)
        return inverse

    total, bound = np.zeros((2, len(pattern.values)))
    with progress(len(fit.shifts), "variances") as advance:
        for wave in range(math.ceil(len(fit.shifts) / workers)):
            part = slice(wave * workers, (wave + 1) * workers)
            inverses = parallel_map(lambda shift: entries(shift, advance), fit.shifts[part])
            if wave == 0:
                bound = fit.slack * inverses[0]
            for weight, inverse in zip(fit.weights[part], inverses, strict=True):
                total += weight * inverse
    matrices = [pattern.with_values(values).to_scipy() for values in (total, bound)]
    if free is not None:
        kept = eye_array(operator.space.ndofs, format="csr")[free]
        matrices = [csr_array(kept.T @ matrix @ kept) for matrix in matrices]
    return matrices[0], matrices[1]
