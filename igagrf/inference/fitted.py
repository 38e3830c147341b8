"""What `fit` returns."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from types import MappingProxyType
from typing import Any

import numpy as np

from igagrf.fields.matern import Matern
from igagrf.inference.conditioning import Conditioning
from igagrf.inference.family import NAMES, Family
from igagrf.inference.posterior import Posterior, with_error
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import finite_number
from igagrf.spaces.function import Function


class Fit:
    """Maximum likelihood estimates `nu`, `range`, `sigma` and `noise`, and the `field` with them.

    `method` is "dense" or "iterative".
    """

    def __init__(
        self,
        model: Conditioning,
        family: Family,
        parameters: list[float],
        noise: Floats,
        log_errors: dict[str, float],
        method: str,
        replicated: bool,
    ) -> None:
        self.range, self.nu, self.sigma = parameters
        self._family, self.method = family, method
        self.noise: Any = noise if noise.ndim else float(noise)
        self._model, self._log_errors, self._replicated = model, log_errors, replicated

    @lazy
    def field(self) -> Matern:
        """The fitted model before it is tied to the data, with the estimated trend as its mean."""
        model = self._model
        mean: Any = 0.0
        if model.trend.name is not None:
            shape = model.solution.coefficients @ model.trend.shapes
            constant = model.trend.name == "constant"
            mean = shape[0] if constant else Function(self._family.space, shape)
        return self._family.quiet_field(self.range, self.nu, self.sigma, mean)

    @property
    def standard_errors(self) -> Mapping[str, float]:
        """Of each estimated parameter, from Fisher's information; NaN for one on a bound."""
        return MappingProxyType({n: getattr(self, n) * e for n, e in self._log_errors.items()})

    def intervals(self, level: float = 0.95) -> dict[str, tuple[float, float]]:
        """Confidence intervals of the estimated parameters, symmetric in their logarithms."""
        if not 0 < finite_number("level", level) < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level:g}")
        width = NormalDist().inv_cdf((1 + level) / 2)
        factors = {n: math.exp(min(width * e, 700)) for n, e in self._log_errors.items()}
        return {n: (getattr(self, n) / f, getattr(self, n) * f) for n, f in factors.items()}

    @property
    def log_likelihood(self) -> float:
        """Of all replicates together, at the estimates; see also `log_likelihood_error`."""
        return with_error(float(self._model.log_likelihoods[0].sum()), self.log_likelihood_error)

    @property
    def log_likelihood_error(self) -> float:
        """The standard error of `log_likelihood`; 0 if that is exact, to the field's `tol`."""
        values, error = self._model.log_likelihoods
        return len(values) * error

    @property
    def posterior(self) -> Any:
        """The field given the data, as from `krige`; with replicates, a tuple of one for each."""
        return self._posteriors if self._replicated else self._posteriors[0]

    def residuals(self, folds: int | None = None, *, standardized: bool = False) -> Floats:
        """Leave-one-out residuals, or those of `folds`, in the shape of the values.

        The parameters stay at their estimates from all the data.
        """
        residuals = self._posteriors[0]._all_residuals(folds, standardized)
        return residuals if self._replicated else residuals[0]

    def __repr__(self) -> str:
        return f"<Fit: {', '.join(f'{name} {self._describe(name)}' for name in NAMES)}>"

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def _describe(self, name: str) -> str:
        value = getattr(self, name)
        if name not in self._log_errors:
            return "as given" if np.ndim(value) else f"{value:.4g} (given)"
        error = self.standard_errors[name]
        return f"{value:.4g} " + ("(on a bound)" if math.isnan(error) else f"± {error:.2g}")

    @lazy
    def _posteriors(self) -> tuple[Posterior, ...]:
        return tuple(Posterior(self._model, i) for i in range(len(self._model.observations.values)))
