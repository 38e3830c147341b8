"""A field's variance by frequency, and the polynomial whose reciprocal is closest to it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.optimize import least_squares
from scipy.sparse import csr_array

from igagrf.runtime.arrays import Floats

_BANDS = 40
_LANCZOS_STEPS = 200


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The variance `power` of the eigenfunctions of rank `ranks`, with eigenvalues `values`."""

    ranks: Floats
    values: Floats
    power: Floats

    @property
    def total(self) -> float:
        """The sum of the variances of all eigenfunctions."""
        return float(self.power[0] + np.trapezoid(self.power, self.ranks))

    def polynomial(self, degree: int, noise: float, count: int) -> tuple[Floats, float]:
        """Positive aⱼ with power ≈ 1 / Σ aⱼ λʲ wherever it exceeds `noise`, and the misfit.

        `count` observations tell about that many eigenfunctions apart, so these weigh most.
        """
        unit, peak = self.values[-1], self.power.max()
        terms = (self.values[:, None] / unit) ** np.arange(degree + 1)
        floor = max(noise / peak, 1e-14)
        target = self.power / peak + floor
        weights = np.minimum(self.ranks / count, count / self.ranks) ** 0.125

        def misfit(logs: Floats) -> Floats:
            return weights * np.log((1 / (terms @ np.exp(logs)) + floor) / target)

        seen = target > 2 * floor
        seen[np.argmax(target)] = True
        start = -np.log(np.maximum((terms * target[:, None])[seen].max(axis=0), 1e-12))
        found = least_squares(misfit, start, bounds=(-60, 60), ftol=1e-4)
        return np.exp(found.x) / peak / unit ** np.arange(degree + 1), float(found.cost)


def weyl_bands(size: int, top: float, dim: int) -> tuple[Floats, Floats]:
    """Ranks from 1 to `size`, and their eigenvalues from 0 to `top` by Weyl's law."""
    ranks = np.geomspace(1, max(size, 2), _BANDS)
    return ranks, top * ((ranks - 1) / (ranks[-1] - 1)) ** (2 / dim)


def measured_spectrum(samples: Floats, stiffness: csr_array, masses: Floats, dim: int) -> Spectrum:
    """The spectrum of centred `samples` `(k, ndofs)`, from their Gauss rules for M⁻¹K."""
    size, measure = len(masses), masses.sum()
    rules = [_gauss_rule(sample, stiffness, masses) for sample in samples]
    top = (math.pi * dim**2 * size / measure) ** (2 / dim)
    ranks, values = weyl_bands(size, min(top, max(nodes[-1] for nodes, _ in rules)), dim)
    ranks = 1 + (ranks - 1) * (values[-1] / top) ** (dim / 2)
    above = np.zeros(len(values))
    for nodes, weights in rules:
        tails = np.cumsum(weights[::-1])[::-1] - weights / 2
        above += np.exp(np.interp(values, nodes, np.log(tails + 1e-300))) / len(rules)
    power = -np.gradient(above, ranks)
    # Below the first nodes the rules say nothing, and a spectrum seldom falls towards λ = 0.
    return Spectrum(ranks, values, np.maximum.accumulate(np.maximum(power, 1e-300)[::-1])[::-1])


def _gauss_rule(sample: Floats, stiffness: csr_array, masses: Floats) -> tuple[Floats, Floats]:
    energy = masses @ sample**2
    vector, previous = sample / math.sqrt(energy), np.zeros(len(sample))
    diagonal, beside = [], [0.0]
    for _ in range(min(_LANCZOS_STEPS, len(sample))):
        product = stiffness @ vector
        diagonal.append(vector @ product)
        following = product / masses - diagonal[-1] * vector - beside[-1] * previous
        beside.append(math.sqrt(masses @ following**2))
        if beside[-1] <= 1e-12 * abs(diagonal[-1]):
            break
        vector, previous = following / beside[-1], vector
    nodes, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    return nodes, energy * vectors[0] ** 2
