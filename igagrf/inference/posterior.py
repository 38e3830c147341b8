"""A Gaussian field, given observations of it."""

import hashlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from igagrf.errors import AccuracyWarning
from igagrf.fields.base import Field
from igagrf.fields.streams import Seed, Streams
from igagrf.inference.conditioning import Conditioning
from igagrf.inference.deviation import ExactDeviation, SampledDeviation
from igagrf.inference.iterative import IterativeSystem
from igagrf.inference.observations import Observations
from igagrf.inference.precision import Precision, precision_of
from igagrf.inference.system import System
from igagrf.inference.validation import by_folds, leave_one_out
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import whole_number
from igagrf.runtime.version import VERSION
from igagrf.spaces.function import Evaluable, Function

_FIRST_LABEL = 2001  # of the streams for the noise; a posterior of a posterior takes the next
_COLUMNS_PER_SOLVE = 40  # what an iterative solve costs, in columns of the dense matrix
_POOR_LIKELIHOOD = 1.0


class Estimate(float):
    """A number that shows its standard error when it is printed."""

    error = 0.0

    def __repr__(self) -> str:
        return f"{float(self):.2f} ± {self.error:.2g}"


def with_error(value: float, error: float) -> float:
    """A log-likelihood that does not pass as exact if it is not."""
    if not error:
        return value
    if error > _POOR_LIKELIHOOD:
        warnings.warn(
            f"the log-likelihood is a stochastic estimate with a standard error of {error:.2g}; "
            f'for the exact one use method="dense", if it fits',
            AccuracyWarning,
            stacklevel=3,
        )
    estimate = Estimate(value)
    estimate.error = error
    return estimate


class Posterior(Field):
    """The field `prior`, plus any trend, given observations. `krige` makes one.

    With Σ = B C Bᵀ + D its mean is m + Hβ + C Bᵀ Σ⁻¹(y − Bm − BHβ), as in HHKS (4.13), and its
    covariance is C − C Bᵀ Σ⁻¹ B C plus that of the trend's error. It is the law of the field
    itself, without the noise of a further measurement.
    """

    def __init__(self, model: Conditioning, replicate: int = 0) -> None:
        self._model, self._replicate = model, replicate
        self.prior, self.space = model.prior, model.prior.space
        self._label: int = getattr(self.prior, "_label", _FIRST_LABEL - 1) + 1
        self._mean  # noqa: B018  (conflicting values show now)

    @property
    def mean(self) -> Function:
        """The kriging predictor. Its `info` names the method."""
        return self._mean

    @property
    def log_likelihood(self) -> float:
        """The log-density of the values under the prior, at the estimated trend.

        With very many observations it may be an estimate; see `log_likelihood_error`.
        """
        values, error = self._model.log_likelihoods
        return with_error(float(values[self._replicate]), error)

    @property
    def log_likelihood_error(self) -> float:
        """The standard error of `log_likelihood`; 0 if that is exact, to the field's `tol`."""
        return self._model.log_likelihoods[1]

    @property
    def trend_coefficients(self) -> Floats:
        """The generalised least squares estimate β, `(p,)`, for p covariates."""
        return self._model.trend.to_given @ self._model.solution.coefficients

    @property
    def trend_covariance(self) -> Floats:
        """The covariance of `trend_coefficients`, `(p, p)`."""
        root = self._model.solution.root @ self._model.trend.to_given.T
        return root.T @ root

    def standard_deviation(self, *, samples: int | None = None, rng: Seed = None) -> Evaluable:
        """√variance, in a form that can be evaluated at points, saved and plotted.

        With `samples` it is estimated from that many conditional samples, with a relative standard
        error of 1/√(2 samples). That is the way to a whole map from very many observations.
        """
        if samples is None:
            return ExactDeviation(self)
        drawn = self.sample(whole_number("samples", samples, minimum=1), rng=rng)
        np.subtract(drawn.coefficients, self.mean.coefficients, out=drawn.coefficients)
        return SampledDeviation(drawn)

    def residuals(self, folds: int | None = None, *, standardized: bool = False) -> Floats:
        """Each value less its prediction from the others, `(n,)`: leave-one-out, or by `folds`.

        The trend is estimated anew each time, and the prior stays as it is. `standardized` divides
        leave-one-out residuals by their standard deviations, so that they should be N(0, 1).
        """
        return self._all_residuals(folds, standardized)[self._replicate]

    def __repr__(self) -> str:
        return f"<Posterior of {self.prior!r} given {len(self._model.observations):,} observations>"

    def _all_residuals(self, folds: int | None, standardized: bool) -> Floats:
        model, count = self._model, len(self._model.observations)
        if folds is None:
            residuals, deviations = leave_one_out(model)
            residuals = residuals / deviations if standardized else residuals
        elif standardized:
            raise ValueError("only leave-one-out residuals can be standardized; leave out folds")
        elif whole_number("folds", folds, minimum=2) > count:
            raise ValueError(f"{count:,} observations cannot be split into {folds:,} folds")
        else:
            residuals = by_folds(model, folds)
        return residuals[:, model.observations.rows]

    @property
    def _maps_exactly(self) -> bool:
        """Whether variances at very many points are within reach."""
        return not isinstance(self._model.direct_system, IterativeSystem)

    @lazy
    def _mean(self) -> Function:
        solution = self._model.solution
        info = {**self._parameters(), **solution.facts, "version": VERSION}
        return Function(self.space, solution.means[self._replicate].copy(), info)

    def _parameters(self) -> Mapping[str, Any]:
        given = self._model.observations
        digest = hashlib.sha256()
        for array in (given.points, given.values[self._replicate], given.noise):
            digest.update(array.tobytes())
        return {
            "model": "posterior",
            "prior": dict(self.prior._parameters()),
            "observations": len(given),
            "data": digest.hexdigest()[:16],
            "trend": self._model.trend.name,
        }

    def _draw(self, streams: Streams, start: int, count: int) -> tuple[Floats, Mapping[str, Any]]:
        """A prior sample, less what kriging would recover of it, is a sample of the error."""
        solution, noise = self._model.solution, self._model.observations.noise
        system, shapes = self._model.system, solution.trend_shapes
        samples, how = self.prior._draw(streams, start, count)
        errors = streams.independent(self._label)
        for rows in system.chunks(count):
            part = samples[rows]
            part -= self.prior.mean.coefficients
            normals = errors.normals(start + rows.start, len(part), len(shapes) + len(noise)).T
            part -= system.solve(system.observe(part) + noise * normals[:, len(shapes) :])[1]
            part += solution.means[self._replicate] + normals[:, : len(shapes)] @ shapes
        kept = {name: how[name] for name in ("method", "solver", "solves", "tol") if name in how}
        return samples, {**kept, "iterations": how.get("iterations", 0), "kriging": system.name}

    def _apply_covariance(self, loads: Floats) -> Floats:
        shapes, system = self._model.solution.trend_shapes, self._system_for(len(loads))
        result = loads @ shapes.T @ shapes
        for rows in system.chunks(len(loads)):
            result[rows] += system.apply_covariance(loads[rows])
        return result

    def _variance_of(self, functionals: csr_array) -> Floats:
        system = self._system_for(functionals.shape[0])
        return system.variances(functionals) + self._trend_variances(functionals)

    def _variance_at(self, basis: csr_array) -> Floats:
        system = self._system_for(basis.shape[0])
        return system.point_variances(basis) + self._trend_variances(basis)

    def _trend_variances(self, functionals: csr_array) -> Floats:
        return np.sum((functionals @ self._model.solution.trend_shapes.T) ** 2, axis=1)

    def _system_for(self, solves: int) -> System:
        many = solves * _COLUMNS_PER_SOLVE > len(self._model.observations)
        return self._model.direct_system if many else self._model.system


@precision_of.register
def _(field: Posterior, observations: Observations) -> Precision:
    model = field._model
    precision = precision_of(field.prior, observations).given(model.observations)
    exact = precision.exact and model.trend.name is None
    return Precision(precision.matrix, precision.embedding, precision.least_noise, exact)
