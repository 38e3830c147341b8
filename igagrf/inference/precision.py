"""A Markov field that is close to a given one: a sparse Q with Q⁻¹ ≈ C.

Q = S⁻¹ Σ aⱼ M (M⁻¹K)ʲ S⁻¹ for a lumped mass M and the field's scale S. For a Matérn field with a
lumped mass and a whole 2β this is the field's own precision.
"""

import math
from dataclasses import dataclass, replace
from functools import singledispatch

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.fields.base import Field
from igagrf.fields.gaussian import GaussianField
from igagrf.fields.streams import Streams
from igagrf.fractional.density import PowerLaw, density_at
from igagrf.fractional.rational import split_power
from igagrf.inference.observations import Observations
from igagrf.inference.spectra import Spectrum, measured_spectrum, weyl_bands
from igagrf.runtime.arrays import Floats
from igagrf.runtime.memory import require_memory
from igagrf.spaces.weak_form import lumped_mass

_HIGHEST_DEGREE = 4
_AFFORDABLE_ENTRIES = 1.2e7  # of Q, for a degree above 2
_WORST_CONDITION = 1e13
_EXACT_CONDITION = 1e11
_LEAST_NOISE = 1e-10  # of the variance; less would cancel to nothing in the solves
_PROBES = 4
_ROUGH_SHARE = 0.3  # suits degrees 1 to 3 on a uniform grid


@dataclass(frozen=True, eq=False)
class Precision:
    """C ≈ E Q⁻¹ Eᵀ for Q = `matrix` and E = `embedding`, which scales and adds the fixed unknowns.

    If it is `exact`, so is the likelihood. Noise variances must be raised to `least_noise`.
    """

    matrix: csr_array
    embedding: csr_array
    least_noise: float
    exact: bool

    def given(self, observations: Observations) -> "Precision":
        """The precision after the observations."""
        variances = self.noise_variances(observations)
        rows = csr_array(diags_array(variances**-0.5) @ observations.basis @ self.embedding)
        require_memory(
            24.0 * min((np.diff(rows.indptr) ** 2.0).sum(), rows.shape[1] ** 2),
            f"the precision after {len(observations):,} observations",
            "use a smaller radius or a coarser space",
        )
        exact = self.exact and bool(observations.noise.min() ** 2 >= self.least_noise)
        return replace(self, matrix=csr_array(self.matrix + rows.T @ rows), exact=exact)

    def noise_variances(self, observations: Observations) -> Floats:
        """The diagonal of D, as far as this model can take it."""
        return np.maximum(observations.noise**2, self.least_noise)


@singledispatch
def precision_of(field: Field, observations: Observations) -> Precision:
    """For a field of any kind, fitted to the spectrum of a few samples."""
    space = field.space
    samples = field._draw(Streams(0), 0, _PROBES)[0] - field.mean.coefficients
    at_nodes = space.basis_at(space.nodes)
    variances = field._variance_at(at_nodes)
    scale = np.sqrt(np.maximum(variances, 1e-12 * variances.max()))
    masses = lumped_mass(space)
    # Rough splines have large coefficients, which a lumped mass would take for smooth functions.
    values = (at_nodes @ samples.T).T / scale
    spectrum = measured_spectrum(values, space.stiffness, masses, space.geometry.dim)
    model = _Model(space.stiffness, space.mass, masses, diags_array(scale, format="csr"))
    return model.fitted(spectrum, observations)


@precision_of.register
def _(field: GaussianField, observations: Observations) -> Precision:
    space, operator, law = field.space, field.operator, field._density
    pencil, shift, free = operator._form
    scale = np.ones(space.ndofs) if field._scale is None else field._scale
    if field._noise_scale is not None:
        scale = scale * np.maximum(field._noise_scale, 1e-6 * field._noise_scale.max())
    embedding = diags_array(scale, format="csr")
    embedding = embedding if free is None else embedding[:, free]
    masses = lumped_mass(space) if free is None else lumped_mass(space)[free]
    model = _Model(pencil.stiffness.to_scipy(), pencil.mass.to_scipy(), masses, embedding)

    top = max(float(np.median(pencil.quotients)), 1e-300) * (1.5 if operator._lumped else 3)
    ranks, values = weyl_bands(pencil.size, top, space.geometry.dim)
    values += max(operator._lowest - shift, 0)
    power = density_at(law, np.minimum(values + shift, operator._highest)) ** 2
    spectrum = Spectrum(ranks, values, np.maximum(power, 1e-300))
    if isinstance(law, PowerLaw) and operator._lumped and field._covariance._is_exact:
        order, rest = split_power(2 * law.beta)
        ratio = (operator._highest + law.offset) / (operator._lowest + law.offset)
        if not rest and order <= model.highest_degree and ratio**order <= _EXACT_CONDITION:
            terms = np.poly(np.full(order, -shift - law.offset))[::-1] / law.unit**order
            least = _LEAST_NOISE * model.variance(spectrum.total, observations)
            return Precision(model.matrix(terms), embedding, 100 * least, True)
    return model.fitted(spectrum, observations)


@dataclass(frozen=True, eq=False)
class _Model:
    stiffness: csr_array
    mass: csr_array
    masses: Floats
    embedding: csr_array

    @property
    def highest_degree(self) -> int:
        """Each power of K widens the stencil, and the factor grows with its square."""
        affordable = int(math.sqrt(_AFFORDABLE_ENTRIES / self.stiffness.nnz))
        return min(max(affordable, 2), _HIGHEST_DEGREE)

    def variance(self, total: float, observations: Observations) -> float:
        """The observed variance of a field whose eigenfunctions have the `total` variance."""
        scales = observations.basis @ self.embedding.sum(axis=1)
        typical = np.mean(scales**2) or np.mean(self.embedding.data**2)
        return float(total / self.masses.sum() * typical)

    def fitted(self, spectrum: Spectrum, observations: Observations) -> Precision:
        least = _LEAST_NOISE * self.variance(spectrum.total, observations)
        least = max(
            least, 1e-4 * self.variance(spectrum.power[-1] * len(self.masses), observations)
        )
        information = np.sum(1 / np.maximum(observations.noise**2, least))
        noise = 1 / (information * self.variance(1, observations))
        fits = [
            spectrum.polynomial(degree, noise, len(observations))
            for degree in range(2, self.highest_degree + 1)
        ]
        # A higher degree costs more in every step, so it must be clearly better.
        best = min(misfit for _, misfit in fits)
        terms = next(terms for terms, misfit in fits if misfit <= 2 * best + 0.5)
        top = 2 * (self.stiffness.diagonal() / self.masses).max()
        terms[0] = max(terms[0], np.polyval(terms[::-1], top) / _WORST_CONDITION)
        return Precision(self.matrix(terms), self.embedding, least, False)

    def matrix(self, terms: Floats) -> csr_array:
        """Σ aⱼ M (M⁻¹K)ʲ, by Horner's rule."""
        size, masses = len(self.masses), self.masses
        require_memory(
            60.0 * self.stiffness.nnz * (len(terms) - 1) ** 2,
            f"a sparse precision for {size:,} unknowns",
            "use a coarser space or a lower degree",
        )
        step = csr_array(diags_array(1 / masses) @ self.stiffness)
        total = terms[-1] * self.stiffness + diags_array(terms[-2] * masses)
        for term in terms[::-1][2:]:
            total = total @ step + diags_array(term * masses)
        if self.mass.nnz > size and len(terms) > 2:
            total += terms[2] * self._lost_by_lumping()
        return csr_array(total)

    def _lost_by_lumping(self) -> csr_array:
        """About K M⁻¹ K for the consistent mass, less that for the lumped one.

        It matters only for the roughest functions, which the difference of the masses picks out.
        """
        excess = csr_array(diags_array(self.masses) - self.mass)
        frequencies = self.stiffness.diagonal() / self.mass.diagonal()
        return excess @ diags_array(_ROUGH_SHARE * frequencies**2 / self.masses) @ excess
