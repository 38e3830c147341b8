"""What the tests compare against: dense algebra and closed forms."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import legval
from scipy.linalg import eigh

import igagrf as ig


@cache
def sphere_space(degree, level):
    return ig.discretize(ig.shapes.sphere(), degree=degree, level=level)


def points_on_sphere(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def sphere_covariance(density, x, y, terms=3000):
    """Σ γ²(l(l + 1)) (2l + 1)/(4π) Pₗ(x·y), LP (7.1)."""
    degree = np.arange(terms, dtype=float)
    weights = density(degree * (degree + 1)) ** 2 * (2 * degree + 1) / (4 * np.pi)
    return legval(np.clip(x @ y.T, -1, 1), weights)


class Dense:
    """κ² − Δ on a small space, through all its eigenpairs."""

    def __init__(self, space, potential, lumped=False):
        self.mass = space.mass.toarray()
        if lumped:
            self.mass = np.diag(self.mass.sum(axis=1))
        self.values, self.vectors = eigh(space.stiffness.toarray(), self.mass)
        self.values = np.maximum(self.values, 0) + potential

    def apply(self, density, coefficients):
        return (coefficients @ self.mass @ self.vectors * density(self.values)) @ self.vectors.T

    def covariance(self, density):
        return (self.vectors * density(self.values) ** 2) @ self.vectors.T

    def relative_error(self, found, exact):
        def norm(c):
            return np.sqrt(np.sum(c @ self.mass * c, axis=-1))

        return np.max(norm(found - exact) / norm(exact))
