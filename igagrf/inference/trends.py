"""The part of the mean that is linear in unknown coefficients."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from igagrf.errors import AccuracyWarning
from igagrf.inference.observations import Observations
from igagrf.linalg.mass import solve_mass
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import format_point
from igagrf.spaces.base import Space
from igagrf.spaces.function import Evaluable, Function

TrendLike: TypeAlias = str | Callable[[Floats], ArrayLike] | None

_DEPENDENT = 1e-9
_UNRESOLVED = 0.05


@dataclass(frozen=True, eq=False)
class Trend:
    """Covariates as the coefficients `shapes`, `(p, ndofs)`, which are orthonormal on the data.

    `to_given` turns coefficients of these into coefficients of the user's own covariates.
    """

    name: str | None
    shapes: Floats
    to_given: Floats

    def at(self, observations: Observations) -> Floats:
        """The covariates as they are observed, `(p, n)`."""
        return (observations.basis @ self.shapes.T).T


def trend_in(space: Space, trend: TrendLike, observations: Observations) -> Trend:
    """The user's argument as functions in `space`, which the observations must tell apart."""
    if trend is None:
        return Trend(None, np.empty((0, space.ndofs)), np.empty((0, 0)))
    if isinstance(trend, str) and trend == "constant":
        root = len(observations) ** -0.5
        return Trend("constant", np.full((1, space.ndofs), root), np.array([[root]]))
    if not callable(trend):
        raise ValueError(
            f'trend must be None, "constant" or a callable that maps (n, 3) points to (n, p) '
            f"covariates, not {trend!r:.60}; for covariates that are known at the unknowns, pass "
            f"a batch Function"
        )
    shapes = _projected(space, trend)
    seen = observations.basis @ shapes.T
    if observations.pointwise:
        given = _covariates(trend, observations.points)
        _orthonormaliser(given)
        _warn_if_unresolved(given, seen)
    to_given = _orthonormaliser(seen)
    return Trend("covariates", to_given.T @ shapes, to_given)


def _covariates(trend: Callable[[Floats], ArrayLike], points: Floats) -> Floats:
    given = np.asarray(trend(points))
    values = given.T if isinstance(trend, Evaluable) else given
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != len(points) or values.dtype.kind not in "biuf":
        raise ValueError(
            f"trend must map any points of shape {points.shape} to real covariates of shape "
            f"({len(points)}, p), but gave {given.dtype} {given.shape}"
        )
    if not values.size:
        raise ValueError("trend gives no covariates; for a known mean use trend=None")
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise ValueError(f"trend is not finite at {format_point(points[np.argmin(finite)])}")
    return values.astype(np.float64)


def _projected(space: Space, trend: Callable[[Floats], ArrayLike]) -> Floats:
    if isinstance(trend, Function) and trend.space is space:
        return np.atleast_2d(trend.coefficients)
    rules = space._quadrature()  # the mass matrix's own, so that a constant stays one
    loads = sum((_covariates(trend, q.points).T * q.weights) @ q.basis for q in rules)
    return solve_mass(space.mass, np.asarray(loads))


def _orthonormaliser(columns: Floats) -> Floats:
    """T such that `columns` T has orthonormal columns."""
    count, width = columns.shape
    if count < width:
        raise ValueError(
            f"the covariates are rank-deficient: {count} observations cannot determine {width} "
            f"coefficients; use fewer covariates"
        )
    norms = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    triangle = np.linalg.qr(columns / norms, mode="r")
    if (dependent := np.abs(np.diag(triangle)) < _DEPENDENT).any():
        raise ValueError(
            f"the covariates are rank-deficient: at the observations, column "
            f"{np.argmax(dependent)} is zero or a combination of the earlier ones; leave it out"
        )
    return np.linalg.inv(triangle) / norms[:, None]


def _warn_if_unresolved(given: Floats, seen: Floats) -> None:
    spreads = given.std(axis=0) + 1e-6 * np.abs(given).max(axis=0)
    errors = np.sqrt(np.mean((given - seen) ** 2, axis=0)) / spreads
    if errors.max() > _UNRESOLVED:
        warnings.warn(
            f"covariate {np.argmax(errors)} is projected on the space, which changes it by "
            f"{errors.max():.0%} at the observations; use a finer space, or a smoother covariate",
            AccuracyWarning,
            stacklevel=4,
        )
