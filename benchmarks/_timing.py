"""What the benchmarks share: timing, and the check that samples on the sphere are right."""

import time

import numpy as np
from numpy.polynomial.legendre import legval

KAPPA = 5


def timed(work):
    """The seconds that one call takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work, repeats=5):
    """The shortest of several runs, after one that pays for compilation."""
    work()
    return min(timed(work)[0] for _ in range(repeats))


def random_points(count):
    points = np.random.default_rng(0).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def exact_covariance(beta, points):
    """Of (κ² − Δ)^β u = W on the unit sphere, by its Legendre series."""
    degree = np.arange(20_000.0)
    weights = (KAPPA**2 + degree * (degree + 1)) ** (-2 * beta) * (2 * degree + 1) / (4 * np.pi)
    return legval(np.clip(points @ points.T, -1, 1), weights)


def covariance_error(found, beta, points):
    """The largest error, relative to the variance."""
    exact = exact_covariance(beta, points)
    return np.abs(found - exact).max() / exact[0, 0]


def check_samples(values, beta, points, bias=0.02):
    """Stop unless `values` (samples, points) have the exact covariance, within their scatter."""
    exact = exact_covariance(beta, points)
    miss = (values.T @ values / len(values) - exact) / exact[0, 0]
    scatter = np.sqrt(2 / len(values))
    overall = scatter * np.sqrt(np.mean((exact / exact[0, 0]) ** 2))
    if np.abs(miss).max() > 5 * scatter + bias or abs(np.diag(miss).mean()) > 4 * overall + bias:
        raise SystemExit(f"wrong samples: the covariance is off by {np.abs(miss).max():.2g}")


def row(workload, figure, target, detail):
    print(f"| {workload} | {figure} | {target} | {detail} |", flush=True)
