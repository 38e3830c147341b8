"""Pointwise transforms of Gaussian samples to other marginal distributions."""

import math
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr

from igagrf.fields.base import Field
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import positive_number
from igagrf.runtime.pickling import portable_state
from igagrf.spaces.function import Evaluable, Function


def lognormal(samples: Function) -> Evaluable:
    """exp(u), which can be evaluated at points, indexed, saved and plotted.

    Where u has mean m and variance σ², it has mean exp(m + σ²/2).
    """
    return _Transformed(samples, _exponential, "lognormal")


def with_marginal(samples: Function, distribution: Any, field: Field | None = None) -> Evaluable:
    """F⁻¹(Φ((u − m)/s)), whose values follow a frozen `scipy.stats` distribution F.

    It can be evaluated at points, indexed, saved and plotted. Give the `field` that drew the
    samples, and m and s are its exact mean and standard deviation at each point. Without it they
    are the constant `mean` and `sigma` of a Matérn model, which is exact only with
    `normalize="pointwise"`.
    """
    quantiles = _quantile_functions(distribution)
    name = getattr(getattr(distribution, "dist", None), "name", type(distribution).__name__)
    if field is None:
        moments: Any = _nominal_moments(_checked(samples).info)
    elif not isinstance(field, Field) or field.space.ndofs != _checked(samples).space.ndofs:
        raise ValueError("field must be the one that drew these samples")
    else:
        moments = field
    return _Transformed(samples, _Quantiles(*quantiles, moments), f"marginal {name}")


def _exponential(values: Floats, basis: csr_array) -> Floats:
    with np.errstate(over="ignore"):
        result = np.exp(values)
    if np.isinf(result).any():
        raise ValueError(
            f"exp({values.max():.4g}) overflows; mean and sigma are those of the logarithm"
        )
    return result


def _checked(samples: object) -> Function:
    if not isinstance(samples, Function):
        raise ValueError(f"expected the Function that sample() gives, not {type(samples).__name__}")
    return samples


def _quantile_functions(distribution: Any) -> tuple[Any, Any]:
    """The inverses of the distribution function and of its complement."""
    for names in (("ppf", "isf"), ("icdf", "iccdf")):
        if all(hasattr(distribution, name) for name in names):
            lower, upper = (getattr(distribution, name) for name in names)
            try:
                if np.isfinite(lower(0.5)):
                    return lower, upper
            except (TypeError, ValueError):
                break
    raise ValueError(
        "distribution must be one from scipy.stats with valid parameters filled in, "
        "such as scipy.stats.gamma(2, scale=3)"
    )


def _nominal_moments(info: Mapping[str, Any]) -> tuple[float, float]:
    mean, sigma = info.get("mean"), info.get("sigma")
    if info.get("normalize") is None or not all(isinstance(x, float) for x in (mean, sigma)):
        raise ValueError(
            "these samples state no constant mean and standard deviation; "
            "pass the field that drew them, as in with_marginal(samples, distribution, field)"
        )
    return info["mean"], positive_number("sigma", sigma)


class _Quantiles:
    def __init__(self, lower: Any, upper: Any, moments: Field | tuple[float, float]) -> None:
        self._lower, self._upper, self._moments = lower, upper, moments

    def __call__(self, values: Floats, basis: csr_array) -> Floats:
        if isinstance(self._moments, Field):
            mean: Any = basis @ self._moments.mean.coefficients
            deviation: Any = np.sqrt(self._moments._rough_variance_at(basis))
        else:
            mean, deviation = self._moments
        scores = (values - mean) / np.where(deviation > 0, deviation, math.inf)
        # Each tail from its own side, where Φ keeps its digits.
        tails, below = ndtr(-np.abs(scores)), scores <= 0
        result = np.empty(values.shape)
        result[below], result[~below] = self._lower(tails[below]), self._upper(tails[~below])
        return result


class _Transformed(Evaluable):
    """A transform of a `Function`. It lies in no space, so it has values but no coefficients."""

    def __init__(
        self, samples: Function, transform: Callable[[Floats, csr_array], Floats], name: str
    ) -> None:
        self.space = _checked(samples).space
        self._samples, self._transform, self._name = samples, transform, name

    @property
    def info(self) -> Mapping[str, Any]:
        return MappingProxyType({**self._samples.info, "transform": self._name})

    @property
    def _count(self) -> int | None:
        return self._samples._count

    def _values(self, basis: csr_array, points: Floats) -> Floats:
        return self._transform(self._samples._values(basis, points), basis)

    def __getitem__(self, index: Any) -> Self:
        return type(self)(self._samples[index], self._transform, self._name)

    def __repr__(self) -> str:
        return f"<{self._name} transform of {self._samples!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return portable_state(self)
