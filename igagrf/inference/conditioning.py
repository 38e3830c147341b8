"""A prior, its observations and a trend: the choice of system, and the kriging equations."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from igagrf.errors import AccuracyWarning, ConvergenceError
from igagrf.fields.base import Field
from igagrf.inference.dense import DenseSystem
from igagrf.inference.iterative import IterativeSystem
from igagrf.inference.observations import Observations
from igagrf.inference.precision import precision_of
from igagrf.inference.sparse import SparseSystem
from igagrf.inference.system import System, for_repeated_use
from igagrf.inference.trends import Trend
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy, without_caches

METHODS = ("auto", "dense", "iterative")
MOST_DENSE = 8000  # observations

_ALWAYS_DENSE = 256
_DENSE_IF_EXACT = 2000  # without noise, only the dense system finds redundant observations
_QUICK_DENSE = 2**26  # observations times unknowns
_ROUNDING = 1e-12
_MISFIT = 1e-4  # of the data's size, beyond which the equations count as unsolved


@dataclass(frozen=True, eq=False)
class Solution:
    """The kriging equations, solved for every replicate.

    `means` is `(replicates, ndofs)`, and `weights` is Σ⁻¹(y − Xβ). The trend's `coefficients` β
    have the covariance `root`ᵀ `root`. An error in them moves a mean along the rows of
    `trend_shapes`, and the weights along those of `trend_weights`, each by one standard normal.
    """

    means: Floats
    weights: Floats
    squares: Floats
    coefficients: Floats
    root: Floats
    trend_shapes: Floats
    trend_weights: Floats
    facts: dict[str, Any]


class Conditioning:
    """What the posteriors of all replicates have in common."""

    def __init__(self, prior: Field, observations: Observations, trend: Trend, method: str) -> None:
        self.prior, self.observations, self.trend, self.method = prior, observations, trend, method

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    @lazy
    def system(self) -> System:
        """The quickest system for a few solves."""
        count, size = self.observations.basis.shape
        quick = count <= _ALWAYS_DENSE or count * size <= _QUICK_DENSE
        delicate = count <= _DENSE_IF_EXACT and not self.observations.noise.all()
        if self._may_be_dense and (self.method == "dense" or quick or delicate):
            return self._dense
        if (exact := np.count_nonzero(self.observations.noise == 0)) > size:
            raise ValueError(
                f"{size:,} unknowns cannot match {exact:,} values exactly; give noise above 0, "
                f"or use a finer space"
            )
        precision = precision_of(self.prior, self.observations)
        nearby = SparseSystem(self._direct_prior, self.observations, precision)
        return nearby if nearby.exact else IterativeSystem(nearby)

    @property
    def direct_system(self) -> System:
        """A system that does not iterate, if there is one within the limits."""
        iterates = isinstance(self.system, IterativeSystem)
        return self._dense if iterates and self._may_be_dense else self.system

    @lazy
    def solution(self) -> Solution:
        """Generalised least squares for the trend, and simple kriging of the rest."""
        try:
            return self._solve(self.system)
        except ConvergenceError:
            if not self._may_be_dense or isinstance(self.system, DenseSystem):
                raise
        self.__dict__["system"] = self._dense
        return self._solve(self._dense)

    @lazy
    def log_likelihoods(self) -> tuple[Floats, float]:
        """The log-density of each replicate at the estimated trend, and its standard error."""
        squares, system = self.solution.squares, self.direct_system
        log_determinant, error = system.log_determinant()
        return -(squares + log_determinant + system.rank * math.log(2 * math.pi)) / 2, error / 2

    @property
    def _may_be_dense(self) -> bool:
        few = len(self.observations) <= MOST_DENSE
        return self.method == "dense" or (self.method == "auto" and few)

    @lazy
    def _direct_prior(self) -> Field:
        return for_repeated_use(self.prior)

    @lazy
    def _dense(self) -> DenseSystem:
        return DenseSystem(self._direct_prior, self.observations)

    def _solve(self, system: System) -> Solution:
        known, covariates = self.prior.mean.coefficients, self.trend.at(self.observations)
        data = self.observations.values - self.observations.basis @ known
        rounding = _ROUNDING * (np.abs(data).max() + np.abs(self.observations.values).max())
        # Without the plain least squares trend, a large offset costs no digits.
        plain = np.linalg.lstsq(covariates.T, data.mean(axis=0))[0]
        data, count = data - plain @ covariates, len(data)
        weights, spread = system.solve(np.vstack([data, covariates]))

        information = count * covariates @ weights[count:].T
        try:
            root = np.linalg.inv(np.linalg.cholesky((information + information.T) / 2))
        except np.linalg.LinAlgError:
            raise ValueError(
                "these observations do not determine the trend; give noise above 0, or use fewer "
                "covariates"
            ) from None
        change = root.T @ root @ weights[count:] @ data.sum(axis=0)
        data -= change @ covariates
        own = weights[:count] - change @ weights[count:]
        predicted = spread[:count] - change @ spread[count:]
        misses = np.abs(data - system.observe(predicted) - self.observations.noise**2 * own)
        if not misses.max() <= _MISFIT * np.abs(data).max() + rounding:
            self._report(system, misses)
        return Solution(
            means=known + (plain + change) @ self.trend.shapes + predicted,
            weights=own,
            squares=np.einsum("ki,ki->k", own, data),
            coefficients=plain + change,
            root=root,
            trend_shapes=root @ (self.trend.shapes - spread[count:]),
            trend_weights=root @ weights[count:],
            facts=system.facts(),
        )

    def _report(self, system: System, misses: Floats) -> None:
        """A true residual that is not small shows observations that were dropped but disagree."""
        observations = self.observations
        worst = f"{observations.name(int(np.argmax(misses.max(axis=0))))}, by {misses.max():.2g}"
        if system.rank < len(observations) or not np.isfinite(misses).all():
            raise ValueError(
                f"the values conflict: no function of this field matches them all, and the best "
                f"misses {worst}. Without noise, values cannot lie too close together for the "
                f"space or the smoothness, or where the field is fixed; give noise above 0"
            )
        warnings.warn(
            f"the kriging equations are so ill-conditioned that the mean misses {worst}; "
            f"give more noise",
            AccuracyWarning,
            stacklevel=7,
        )
