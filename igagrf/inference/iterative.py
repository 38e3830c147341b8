"""Many observations of any field: conjugate gradients on Σ, preconditioned by a Markov field."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csr_array

from igagrf.errors import ConvergenceError, LimitError
from igagrf.fields.streams import Streams
from igagrf.inference.sparse import SparseSystem
from igagrf.inference.system import System, tolerance_of
from igagrf.runtime.arrays import Floats
from igagrf.runtime.progress import progress

_MOST_ITERATIONS = 2000
_MOST_VARIANCES = 10_000
_TIGHTEST_TOL, _LOOSEST_TOL = 1e-10, 1e-6
_PROBES_AT_ONCE = 32
_MOST_PROBES = 128
_PROBE_TOL = 1e-3  # the quadrature's error is about its square
_GOOD_ERROR = 0.5


class _Run(NamedTuple):
    """A solution, and the coefficients of each step, `(iterations, k)`, 0 after convergence."""

    weights: Floats
    prediction: Floats
    steps: Floats
    ratios: Floats


class IterativeSystem(System):
    """Each step applies the prior's covariance once and solves once with the `nearby` system P."""

    name = "iterative"

    def __init__(self, nearby: SparseSystem) -> None:
        super().__init__(nearby.prior, nearby.observations)
        self._tol = min(max(tolerance_of(self.prior), _TIGHTEST_TOL), _LOOSEST_TOL)
        self._nearby, self._iterations = nearby, 0

    def facts(self) -> dict[str, Any]:
        return {**super().facts(), "iterations": self._iterations}

    def solve(self, data: Floats) -> tuple[Floats, Floats]:
        run = self._iterate(data, self._tol)
        self._iterations = len(run.steps)
        return run.weights, run.prediction

    def variances(self, functionals: csr_array) -> Floats:
        if functionals.shape[0] > _MOST_VARIANCES:
            raise LimitError(
                f"with {len(self.observations):,} observations each variance takes an iterative "
                f"solve, and {functionals.shape[0]:,} are above the limit of {_MOST_VARIANCES:,}; "
                f"take fewer points, or estimate them with standard_deviation(samples=...)"
            )
        return super().variances(functionals)

    def log_determinant(self) -> tuple[float, float]:
        """log det P, which is exact, plus tr log(P⁻¹Σ) by stochastic Lanczos quadrature."""
        estimates: list[float] = []
        error = math.inf
        while error > _GOOD_ERROR and len(estimates) < _MOST_PROBES:
            probes = self._nearby.simulate(Streams(0), len(estimates), _PROBES_AT_ONCE)
            run = self._iterate(probes, _PROBE_TOL)
            means = map(_mean_logarithm, run.steps.T, run.ratios.T)
            estimates += [len(self.observations) * mean for mean in means]
            error = float(np.std(estimates, ddof=1)) / math.sqrt(len(estimates))
        return self._nearby.log_determinant()[0] + float(np.mean(estimates)), error

    def _iterate(self, data: Floats, tol: float) -> _Run:
        """Until each residual has fallen by `tol` in the norm of P⁻¹."""
        noise = self.observations.noise**2
        weights, prediction = np.zeros(data.shape), np.zeros((len(data), self.basis.shape[1]))
        residual = np.array(data, order="C")
        direction = self._nearby.weights(residual)
        size = _dots(residual, direction)
        goal, active = tol**2 * size, np.flatnonzero(size > 0)
        residual, direction, size = residual[active], direction[active], size[active]
        history: list[Floats] = []
        with progress(None, "kriging") as advance:
            while len(active):
                spread = self.predict(direction)
                product = self.observe(spread) + noise * direction
                curvature = _dots(direction, product)
                if len(history) == _MOST_ITERATIONS or not (curvature > 0).all():
                    raise self._failure(len(history), float((size / goal[active]).max()) * tol**2)
                step = size / curvature
                weights[active] += step[:, None] * direction
                prediction[active] += step[:, None] * spread
                residual -= step[:, None] * product
                smoothed = self._nearby.weights(residual)
                previous, size = size, _dots(residual, smoothed)
                direction = smoothed + (size / previous)[:, None] * direction
                history.append(np.zeros((2, len(data))))
                history[-1][:, active] = step, size / previous
                if not (going := size > goal[active]).all():
                    active, size = active[going], size[going]
                    residual, direction = residual[going], direction[going]
                advance(1)
        steps, ratios = np.reshape(history, (len(history), 2, len(data))).transpose(1, 0, 2)
        return _Run(weights, prediction, steps, ratios)

    def _failure(self, iterations: int, squared: float) -> ConvergenceError:
        return ConvergenceError(
            f"kriging stopped after {iterations} iterations with a relative residual of "
            f"{math.sqrt(squared):.1g}: the observations are too dense for so little noise; "
            f"give more noise, or use a finer space or a rougher field"
        )


def _dots(left: Floats, right: Floats) -> Floats:
    return np.einsum("ki,ki->k", left, right)


def _mean_logarithm(steps: Floats, ratios: Floats) -> float:
    """e₁ᵀ log(T) e₁ for the Lanczos matrix T that the coefficients of CG spell out."""
    steps, ratios = steps[steps > 0], ratios[steps > 0][:-1]
    diagonal = 1 / steps + np.append(0, ratios / steps[:-1])
    nodes, vectors = eigh_tridiagonal(diagonal, np.sqrt(ratios) / steps[:-1])
    return float(vectors[0] ** 2 @ np.log(nodes))
