"""Estimate a Matérn model from measurements, by maximum likelihood."""

import math
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from igagrf.errors import AccuracyWarning, ConvergenceError
from igagrf.inference.conditioning import METHODS, Conditioning
from igagrf.inference.exact_likelihood import ExactLikelihood
from igagrf.inference.family import NAMES, NOISE, Family, with_noise_at
from igagrf.inference.fitted import Fit
from igagrf.inference.observations import Observations, observe
from igagrf.inference.scoring import Slope, maximise, on_bounds
from igagrf.inference.simulated_likelihood import SimulatedLikelihood
from igagrf.inference.trends import Trend, TrendLike, trend_in
from igagrf.runtime.arrays import Bools, Floats
from igagrf.runtime.checks import one_of, positive_number
from igagrf.runtime.progress import progress
from igagrf.spaces.base import Space, checked_space
from igagrf.spaces.boundary import Boundary

_MOST_DENSE = 3000
_PILOT = 400  # observations, whose exact fit starts the iterative one
_NUS = (0.1, 5.0)
_LONGEST_RANGE = 10  # diameters
_SIGMAS, _NOISES = (1e-3, 1e3), (1e-4, 10.0)  # of the values' spread about the trend
_UNFINISHED = 0.05  # in the log-likelihood
_MEANINGS = {
    "range": (
        "the space is too coarse for the data, or the values are uncorrelated",
        "the data cannot tell it from a longer one; give range, or a trend",
    ),
    "nu": (
        "the data is rougher than the space can show; give nu, or use a finer space",
        "the data cannot tell it from a smoother field; give nu",
    ),
    "sigma": ("the values look like trend and noise alone", "give sigma or range"),
    "noise": ("the data shows no noise; give noise if you know it", "give noise"),
}


def fit(
    space: Space,
    points: ArrayLike,
    values: ArrayLike,
    *,
    nu: float | None = None,
    range: float | None = None,
    sigma: float | None = None,
    noise: ArrayLike | None = None,
    trend: TrendLike = "constant",
    radius: ArrayLike = 0,
    boundary: Boundary = "neumann",
    mass: str = "auto",
    method: str = "auto",
) -> Fit:
    """The `Matern` field and noise under which the values are most likely.

    Args:
        space: where the field lives.
        points: the places of the observations, `(n, 3)`.
        values: the measurements, `(n,)`, or `(replicates, n)` for independent fields that share
            their parameters and their trend.
        nu, range, sigma: as in `Matern`. One that is given stays fixed. ν is a real number.
        noise: a standard deviation, or one per point, that stays fixed. By default one is fitted.
        trend, radius: as in `krige`. With `trend=None` the mean is 0.
        boundary, mass: as in `EllipticOperator`.
        method: `"dense"` maximises the exact likelihood. `"iterative"` estimates its gradient by
            simulation, which the standard errors allow for. `"auto"` is dense up to 3,000 points.

    Returns:
        The estimates, with `standard_errors`, `intervals`, `log_likelihood`, `field`, `posterior`
        and `residuals`.
    """
    one_of("method", method, METHODS)
    family = Family(checked_space(space), boundary, mass)
    fixed = [_if_given(name, value) for name, value in zip(NAMES, (range, nu, sigma), strict=False)]
    fixed.append(None if noise is None else 1.0)
    observations = observe(space, points, values, 1 if noise is None else noise, radius)
    trends, free = trend_in(space, trend, observations), np.array([v is None for v in fixed])
    dense = method == "dense" or (method == "auto" and len(observations) <= _MOST_DENSE)

    place = np.log([value or 1.0 for value in fixed])
    errors: dict[str, float] = {}
    if free.any():
        place, errors = _estimate(family, observations, trends, place, free, dense)
    found = [value or math.exp(log) for value, log in zip(fixed, place, strict=True)]
    field = family.field(*found[:NOISE])
    model = Conditioning(field, with_noise_at(observations, place), trends, method)
    deviations = np.array(found[NOISE] if noise is None else noise, dtype=np.float64)[()]
    how = "dense" if dense else "iterative"
    return Fit(
        model, family, found[:NOISE], deviations, errors, how, replicated=np.ndim(values) == 2
    )


def _if_given(name: str, value: float | None) -> float | None:
    return None if value is None else positive_number(name, value)


def _estimate(
    family: Family, given: Observations, trend: Trend, fixed: Floats, free: Bools, dense: bool
) -> tuple[Floats, dict[str, float]]:
    """The logarithms of all parameters, and the standard errors of the free ones."""
    centred = _without_trend(given, trend, int(free.sum()))
    guess, bounds = _search_region(family.space, float(np.sqrt(np.mean(centred.values**2))))
    guess, bounds = np.where(free, guess, fixed), np.where(free, bounds, fixed)
    pilot = centred
    if not dense and len(given) > _PILOT:
        pilot = centred.subset(np.sort(np.random.default_rng(0).permutation(len(given))[:_PILOT]))
    exact = ExactLikelihood(family, pilot, trend.at(pilot))
    likelihood = exact if dense else SimulatedLikelihood(family, centred, trend, free)
    with progress(None, "fitting") as advance:
        last, promise = maximise(
            exact.slope, exact.start(guess, bounds), bounds, exact.tol, advance
        )
        if not dense:
            first = _first_slope(likelihood.slope(_off_the_bounds(last.place, guess, bounds)))
            last, promise = maximise(likelihood.slope, first, bounds, likelihood.tol, advance)
    if promise > _UNFINISHED:
        warnings.warn(
            f"the fit stopped where the log-likelihood could still rise by {promise:.2g} or more; "
            f"fix a parameter such as nu, or allow more noise",
            AccuracyWarning,
            stacklevel=3,
        )
    _warn_of_bounds(last.place, bounds, free)
    errors = _standard_errors(*likelihood.information(last), ~on_bounds(last.place, bounds))
    return last.place, {NAMES[i]: float(errors[i]) for i in np.flatnonzero(free)}


def _without_trend(given: Observations, trend: Trend, parameters: int) -> Observations:
    """The same likelihood, without a large offset that would cost digits."""
    covariates, count = trend.at(given), given.values.size
    if count <= parameters + len(covariates):
        raise ValueError(
            f"{count} values cannot determine {parameters + len(covariates)} parameters; give "
            f"more values, or fix some of nu, range, sigma and noise"
        )
    rest = given.values - np.linalg.lstsq(covariates.T, given.values.mean(axis=0))[0] @ covariates
    if np.abs(rest).max() <= 1e-12 * np.abs(given.values).max():
        raise ValueError("the values do not vary about the trend, so there is no field to fit")
    return replace(given, values=rest)


def _search_region(space: Space, spread: float) -> tuple[Floats, Floats]:
    """A first guess `(4,)` and the bounds `(2, 4)`, as logarithms."""
    diameter = float(np.linalg.norm(np.ptp(space.nodes, axis=0)))
    diameter = max(diameter, space.geometry.measure ** (1 / space.geometry.dim), space.size)
    ranges = space.size / 2, _LONGEST_RANGE * diameter
    bounds = np.log([ranges, _NUS, spread * np.array(_SIGMAS), spread * np.array(_NOISES)]).T
    return np.log([diameter, 1, spread, spread / 4]), bounds


def _off_the_bounds(place: Floats, guess: Floats, bounds: Floats) -> Floats:
    """A few scattered observations hardly show the noise or the smoothness; do not trust them."""
    start = np.clip(place, guess - [np.inf, 0.7, 3, 1.5], guess + np.array([0.7, 0.7, 1, 2]))
    return np.clip(start, *bounds)


def _first_slope(slope: Slope | None) -> Slope:
    if slope is None:
        raise ConvergenceError(
            "the iterative fit fails at its starting values: the observations are too dense for "
            "so little noise; allow more noise, or use a finer space"
        )
    return slope


def _warn_of_bounds(place: Floats, bounds: Floats, free: Bools) -> None:
    for index in np.flatnonzero(on_bounds(place, bounds) & free):
        name, upper = NAMES[index], bool(place[index] > bounds[:, index].mean())
        warnings.warn(
            f"the estimate of {name} ends on its {('lower', 'upper')[upper]} bound, "
            f"{math.exp(place[index]):.3g}: {_MEANINGS[name][upper]}",
            AccuracyWarning,
            stacklevel=4,
        )


def _standard_errors(information: Floats, inflation: float, inside: Bools) -> Floats:
    """NaN on a bound, where the usual theory fails, and huge where the data says nothing."""
    errors, block = np.full(len(inside), np.nan), information[np.ix_(inside, inside)]
    scale = np.sqrt(np.maximum(np.diag(block), 1e-300))
    values, axes = np.linalg.eigh(block / scale / scale[:, None])
    errors[inside] = np.sqrt(inflation * axes**2 @ (1 / np.maximum(values, 1e-15))) / scale
    return errors
