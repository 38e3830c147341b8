"""Kriging by dense algebra, as the textbooks have it."""

from types import SimpleNamespace

import numpy as np
from scipy.stats import multivariate_normal


def on_sphere(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def dense_kriging(covariance, values, noise, covariates=None):
    """`covariance` and `covariates` are of the observations, followed by the targets."""
    n = len(values)
    covariates = np.empty((len(covariance), 0)) if covariates is None else covariates
    sigma = covariance[:n, :n] + np.diag(np.broadcast_to(noise, n) ** 2.0)
    known, p = covariates[:n], covariates.shape[1]
    # The bordered system of universal kriging, which the package does not use.
    bordered = np.block([[sigma, known], [known.T, np.zeros((p, p))]])
    right = np.vstack([covariance[:n, n:], covariates[n:].T])
    weights = np.linalg.solve(bordered, right)
    trend = np.linalg.solve(bordered, np.append(values, np.zeros(p)))[n:]
    return SimpleNamespace(
        mean=weights[:n].T @ values,
        covariance=covariance[n:, n:] - weights.T @ right,
        trend=trend,
        trend_covariance=-np.linalg.inv(bordered)[n:, n:],
        log_likelihood=multivariate_normal.logpdf(values, known @ trend, sigma),
    )
