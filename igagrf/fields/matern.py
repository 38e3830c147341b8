"""The Whittle–Matérn field."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import betainc

from igagrf.errors import AccuracyWarning
from igagrf.fields.gaussian import GaussianField
from igagrf.fields.normalization import flat_log_variance, mean_variance, pointwise_factors
from igagrf.fractional.application import Settings, checked_settings
from igagrf.fractional.base import Method
from igagrf.fractional.density import PowerLaw
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import format_point, one_of, positive_number
from igagrf.spaces.base import Space, checked_space
from igagrf.spaces.boundary import Boundary
from igagrf.spaces.coefficients import (
    DiffusionLike,
    checked,
    describe,
    principal_values,
    tangential_diffusion,
    values_at,
)
from igagrf.spaces.function import PointFunction
from igagrf.spaces.operator import EllipticOperator

_ELEMENTS_PER_RANGE = 3
_MOST_VARIANCE_LOST = 0.2
_KAPPAS = (1e-70, 1e70)


class Matern(GaussianField):
    """The solution of (κ² − div D∇)^β u = W, scaled to the standard deviation `sigma`.

    Give `nu` or `beta`, with ν = 2β − d/2, and `range` or `kappa`, with range = √(8ν)/κ in the
    geometry's units. `range`, `kappa`, `sigma` and `mean` are each a number, a callable of
    `(n, 3)` points or a `Function`. `diffusion`, `boundary` and `mass` are as in
    `EllipticOperator`, and the rest as in `GaussianField`.

    `normalize` says what σ means. "flat": the standard deviation of the same model in flat,
    unbounded space. "mean": the variance is σ² on average over the geometry. "pointwise": it is
    σ² at every point. None: u solves the equation with σW on the right, as in the papers.
    """

    def __init__(
        self,
        space: Space,
        *,
        nu: float | None = None,
        beta: float | None = None,
        range: PointFunction | None = None,
        kappa: PointFunction | None = None,
        sigma: PointFunction = 1,
        normalize: str | None = "flat",
        mean: PointFunction = 0,
        diffusion: DiffusionLike = 1,
        boundary: Boundary = "neumann",
        mass: str = "auto",
        method: str | Method = "auto",
        solver: str = "auto",
        tol: float = 1e-6,
        noise: str = "factor",
    ) -> None:
        dim = checked_space(space).geometry.dim
        if normalize is not None:
            one_of("normalize", normalize, ("flat", "mean", "pointwise"))
        self.nu, self.beta = _smoothness(nu, beta, dim, normalize is not None or kappa is None)
        self.range, self.kappa, potential = _lengths(range, kappa, self.nu)
        self.sigma = checked("sigma", sigma, sign="non-negative" if callable(sigma) else "positive")
        self.normalize = normalize
        checked_settings(method, solver, tol)  # before the assembly, which may take a while
        operator = EllipticOperator(
            space, potential=potential, diffusion=diffusion, boundary=boundary, mass=mass
        )
        if normalize == "pointwise" and operator._form.free is not None:
            raise ValueError(
                'a Dirichlet boundary has no variance, so normalize="pointwise" cannot make it σ²; '
                'use "flat" or "mean"'
            )
        # In units of the lowest eigenvalue, no power of λ overflows.
        density = PowerLaw(self.beta, unit=operator._lowest)
        super().__init__(
            operator, density, mean=mean, method=method, solver=solver, tol=tol, noise=noise
        )
        self._sigmas  # noqa: B018  (a bad σ shows now)
        if fault := self._too_coarse() or self._too_rough() or self._too_uneven():
            warnings.warn(fault, AccuracyWarning, stacklevel=2)

    def __repr__(self) -> str:
        terms = {name: describe(getattr(self, name)) for name in ("nu", "range", "sigma")}
        text = ", ".join(
            f"{k}={v:g}" if isinstance(v, float) else f"{k} {v}" for k, v in terms.items()
        )
        return f"<Matern field with {text}, on {self.space.ndofs:,} unknowns>"

    def _parameters(self) -> Mapping[str, Any]:
        shared = dict(super()._parameters())
        del shared["density"], shared["potential"]
        names = ("nu", "beta", "range", "kappa", "sigma", "normalize")
        return {"model": "matern", **{n: describe(getattr(self, n)) for n in names}, **shared}

    @property
    def _numerics(self) -> Settings:
        """Where the range is short, the scaling lifts the errors along with the field."""
        if self.normalize is None:
            return self._settings
        return replace(self._settings, margin=math.exp(-np.ptp(self._log_variances) / 2))

    @property
    def _scale(self) -> Floats:
        return self._factors

    @property
    def _noise_scale(self) -> Floats | None:
        return self._sigmas if self.normalize is None and callable(self.sigma) else None

    @lazy
    def _factors(self) -> Floats:
        law: Any = self._density
        log_unit = self.beta * math.log(law.unit)
        if self.normalize is None:
            sigma = 1.0 if callable(self.sigma) else self.sigma
            return np.full(self.space.ndofs, sigma * np.exp(-log_unit))
        logs = -self._log_variances / 2 - log_unit
        logs = logs if self.normalize == "flat" else logs - logs.min()
        factors = np.broadcast_to(np.exp(logs), self.space.ndofs)
        exact = replace(self._numerics, method=None)
        if self.normalize == "mean":
            factors = factors / math.sqrt(mean_variance(self.operator, law, exact, factors))
        elif self.normalize == "pointwise":
            factors = pointwise_factors(self.operator, law, exact, factors)
        return factors * self._sigmas

    @lazy
    def _log_variances(self) -> Floats:
        """In flat space, for the range and diffusion at each node."""
        (low, high), dim = self._stretches, self.space.geometry.dim
        return flat_log_variance(self.nu, dim, self._kappas, low * high if dim == 2 else low)

    @lazy
    def _sigmas(self) -> Floats:
        return self._at_nodes("sigma", self.sigma, "non-negative")

    @lazy
    def _kappas(self) -> Floats:
        return self._at_nodes("kappa", self.kappa, "positive")

    @lazy
    def _stretches(self) -> tuple[Floats, Floats]:
        """The square roots of the least and largest principal value of D, at the nodes."""
        diffusion, space = self.operator._diffusion, self.space
        if isinstance(diffusion, float):
            return (np.array([math.sqrt(diffusion)]),) * 2
        local = tangential_diffusion(diffusion, space.nodes, space._node_tangents)
        low, high = principal_values(local)
        return np.sqrt(low), np.sqrt(high)

    def _at_nodes(self, name: str, value: PointFunction, sign: str) -> Floats:
        """One value per node, or a single one for a constant."""
        if not callable(value):
            return np.array([value])
        return values_at(name, value, self.space.nodes, sign=sign)

    def _too_coarse(self) -> str | None:
        ranges = math.sqrt(8 * max(self.nu, 0.125)) / self._kappas * self._stretches[0]
        shortest = int(np.argmin(ranges))
        elements = ranges[shortest] / self.space.size
        if elements >= _ELEMENTS_PER_RANGE * 0.999:
            return None
        where = f" at {format_point(self.space.nodes[shortest])}" if len(ranges) > 1 else ""
        return (
            f"the range, {ranges[shortest]:.3g}{where}, spans only {elements:.2g} elements, so "
            f"the variance and correlation will be off; use a space with size="
            f"{ranges[shortest] / (_ELEMENTS_PER_RANGE + 1):.2g} or less"
        )

    def _too_uneven(self) -> str | None:
        if (margin := self._numerics.margin) > 1e-12:
            return None
        return (
            f"at ν = {self.nu:g} the range varies so much that the scaling to σ spans a factor of "
            f"{1 / max(margin, 1e-300):.0e}, which lifts rounding errors into view; use a smaller "
            f"ν or a more even range"
        )

    def _too_rough(self) -> str | None:
        """The share of the flat variance in waves that are too short for the space."""
        if self.normalize != "flat":
            return None
        dim, (low, high) = self.space.geometry.dim, self._stretches
        density = self.space.ndofs / self.space.geometry.measure
        cutoff = 4 * math.pi * density if dim == 2 else (math.pi * density) ** 2
        lost = betainc(self.nu, dim / 2, 1 / (1 + cutoff * low * high / self._kappas**2)).max()
        if lost <= _MOST_VARIANCE_LOST:
            return None
        return (
            f"at ν = {self.nu:g}, about {100 * lost:.0f} % of the variance lies in detail finer "
            f'than the elements and is missing; use a finer space, or normalize="mean" or '
            f'"pointwise" to get σ all the same'
        )


def _smoothness(
    nu: float | None, beta: float | None, dim: int, needs_variance: bool
) -> tuple[float, float]:
    if (nu is None) == (beta is None):
        raise ValueError("give exactly one of nu and beta; they are related by ν = 2β − d/2")
    if nu is not None:
        nu = positive_number("nu", nu)
        return nu, nu / 2 + dim / 4
    beta = positive_number("beta", beta)
    if needs_variance and beta <= dim / 4:
        raise ValueError(
            f"beta must be above {dim / 4:g}, or else ν ≤ 0 and the field has no variance and no "
            f"range; for the discrete solution all the same, give kappa and normalize=None"
        )
    return 2 * beta - dim / 2, beta


def _lengths(range: Any, kappa: Any, nu: float) -> tuple[Any, PointFunction, PointFunction]:
    """The range, κ and κ². With ν ≤ 0 there is no range."""
    if (range is None) == (kappa is None):
        raise ValueError("give exactly one of range and kappa; they are related by √(8ν)/κ")
    root = math.sqrt(8 * max(nu, 0))
    if range is not None:
        range = checked("range", range, sign="positive")
        kappa, potential = _power("range", range, root, -1), _power("range", range, 8 * nu, -2)
    else:
        kappa = checked("kappa", kappa, sign="positive")
        potential = _power("kappa", kappa, 1, 2)
        range = _power("kappa", kappa, root, -1) if nu > 0 else None
    return range, kappa, potential


def _power(name: str, value: PointFunction, factor: float, exponent: int) -> PointFunction:
    if callable(value):
        return _Power(name, value, factor, exponent)
    if not _KAPPAS[0] < value < _KAPPAS[1]:
        raise ValueError(
            f"{name} must lie between {_KAPPAS[0]:g} and {_KAPPAS[1]:g}, not {value:g}"
        )
    return factor * value**exponent


@dataclass(frozen=True)
class _Power:
    """factor · f^exponent, for a positive f that messages call by the user's `name` for it."""

    name: str
    f: PointFunction
    factor: float
    exponent: int

    def __call__(self, points: Floats) -> Floats:
        return self.factor * values_at(self.name, self.f, points, sign="positive") ** self.exponent
