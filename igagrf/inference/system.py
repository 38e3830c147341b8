"""The seam between kriging and its linear algebra: Σ = B C Bᵀ + D for the noise's covariance D."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from scipy.sparse import csr_array

from igagrf.fields.base import Field
from igagrf.fields.covariance import Covariance
from igagrf.fields.gaussian import GaussianField
from igagrf.fractional.density import PowerLaw
from igagrf.fractional.rational import fewest_poles, split_power
from igagrf.inference.observations import Observations
from igagrf.linalg.costs import solver_cost
from igagrf.runtime.arrays import Floats
from igagrf.runtime.progress import progress

_KEPT_FACTORS = 2**30  # bytes; beyond this, a method factorises anew for every call
_DEFAULT_TOL = 1e-6


class System(ABC):
    """Solves with Σ. Vectors are the rows of `(k, n)` and `(k, ndofs)` arrays."""

    name: ClassVar[str]

    def __init__(self, prior: Field, observations: Observations) -> None:
        self.prior, self.observations = prior, observations
        self.basis = observations.basis

    @abstractmethod
    def solve(self, data: Floats) -> tuple[Floats, Floats]:
        """The weights α = Σ⁻¹ data, and the coefficients C Bᵀ α that they predict."""

    @abstractmethod
    def log_determinant(self) -> tuple[float, float]:
        """log det Σ and its standard error, which is 0 unless it is estimated."""

    @property
    def rank(self) -> int:
        """How many observations say something that the others do not."""
        return len(self.observations)

    def facts(self) -> dict[str, Any]:
        """What `info` should say."""
        return {"method": self.name}

    def apply_covariance(self, loads: Floats) -> Floats:
        """(C − C Bᵀ Σ⁻¹ B C) times each row of `loads`."""
        spread = self.prior._apply_covariance(loads)
        return spread - self.solve(self.observe(spread))[1]

    def variances(self, functionals: csr_array) -> Floats:
        """bᵀ (C − C Bᵀ Σ⁻¹ B C) b for each row b."""
        result = np.empty(functionals.shape[0])
        with progress(len(result), "variances") as advance:
            for rows in self.chunks(len(result)):
                loads = functionals[rows].toarray()
                result[rows] = self._variances_of_rows(loads)
                advance(len(loads))
        return np.maximum(result, 0)

    def point_variances(self, basis: csr_array) -> Floats:
        """As `variances`, for rows that each lie in one element."""
        return self.variances(basis)

    def observe(self, coefficients: Floats) -> Floats:
        """B u for each row u."""
        return (self.basis @ coefficients.T).T

    def predict(self, weights: Floats) -> Floats:
        """C Bᵀ α for each row α."""
        return self.prior._apply_covariance(np.ascontiguousarray(weights @ self.basis))

    def chunks(self, count: int) -> list[slice]:
        """Runs of vectors that are few enough to hold several copies of."""
        step = min(max(2**23 // max(self.basis.shape) // 32 * 32, 16), 512)
        return [slice(i, min(i + step, count)) for i in range(0, count, step)]

    def _variances_of_rows(self, loads: Floats) -> Floats:
        return np.einsum("ki,ki->k", loads, self.apply_covariance(loads))


def tolerance_of(field: Field) -> float:
    """The relative error of the field's covariance."""
    return field._settings.tol if isinstance(field, GaussianField) else _DEFAULT_TOL


def for_repeated_use(field: Field) -> Field:
    """The same field with direct solvers for its covariance, if their factors can be kept.

    The automatic choice sees one call at a time. A direct solver is also exactly linear, which
    noise-free data needs.
    """
    if not isinstance(field, GaussianField) or field._settings.solver != "auto":
        return field
    operator, density, settings = field.operator, field._density, field._settings
    factors = 1
    if isinstance(density, PowerLaw):
        if not settings.follows_tol:
            return field
        if rest := split_power(2 * density.beta)[1]:
            ratio = (operator._highest + density.offset) / (operator._lowest + density.offset)
            factors += len(fewest_poles(rest, ratio, settings.tol / 2).shifts)
    each = solver_cost("cholesky", operator._pencil, 0, settings.tol, field.space.geometry.dim)
    if factors * each.memory > _KEPT_FACTORS:
        return field
    settings = replace(settings, solver="cholesky")
    covariance = Covariance(operator, density, settings, field._noise_scale)
    field._scale  # noqa: B018  (computed once, for both)
    direct = object.__new__(type(field))
    direct.__dict__.update(field.__dict__, _settings=settings, _covariance=covariance)
    return direct
