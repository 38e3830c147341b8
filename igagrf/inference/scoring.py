"""Climb a log-likelihood by Fisher scoring, within bounds and a trust region."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from igagrf.runtime.arrays import Bools, Floats

_MOST_STEPS = 60
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 0.7, 2.0, 1e-4
_SETTLED = 0.1  # a longer step that gains nothing is on its way to a bound


@dataclass(frozen=True, eq=False)
class Slope:
    """A log-likelihood's gradient and information at `place`, and its `value` if that is known."""

    place: Floats
    score: Floats
    information: Floats
    value: float | None


def maximise(
    slope_at: Callable[[Floats], Slope | None],
    first: Slope,
    bounds: Floats,
    tol: float,
    advance: Callable[[float], None],
) -> tuple[Slope, float]:
    """The last point, and what a further step promises to gain, which is at most `tol` at the top.

    `bounds` is `(2, n)`; equal bounds fix a parameter. `slope_at` gives None where it fails.
    """
    here, radius = first, _FIRST_RADIUS
    curvature = here.information
    for _ in range(_MOST_STEPS):
        step, promise = _best_step(here, curvature, bounds, radius)
        length = np.abs(step).max()
        if radius < _SMALLEST_RADIUS or (promise <= tol and length < min(_SETTLED, 0.99 * radius)):
            break
        there = slope_at(np.clip(here.place + step, *bounds))
        advance(1)
        gain = -np.inf if there is None else _gain(here, there)
        if gain < promise / 4 - tol / 100:
            radius = length / 3
        elif gain > promise / 2 - tol / 100 and length > 0.99 * radius:
            radius = min(2 * radius, _LARGEST_RADIUS)
        if there is not None and gain > -tol / 100:
            curvature, here = _with_secant(here, there), there
        elif promise <= tol:
            break
    return here, _best_step(here, here.information, bounds, _SETTLED)[1]


def on_bounds(place: Floats, bounds: Floats) -> Bools:
    """Which parameters are fixed, or have ended on a bound."""
    return np.abs(place - bounds).min(axis=0) < 1e-6


def _gain(here: Slope, there: Slope) -> float:
    if here.value is None or there.value is None:
        return float((here.score + there.score) @ (there.place - here.place)) / 2
    return there.value - here.value


def _with_secant(here: Slope, there: Slope) -> Floats:
    """The information, corrected along a short last step as in BFGS.

    Where the model does not suit the data, the information is not the curvature.
    """
    step, change, matrix = there.place - here.place, here.score - there.score, there.information
    expected = matrix @ step
    if np.abs(step).max() > 0.5 or not 0 < 0.2 * step @ expected < step @ change:
        return matrix
    added = np.outer(change, change) / (step @ change)
    return matrix + added - np.outer(expected, expected) / (step @ expected)


def _best_step(
    here: Slope, curvature: Floats, bounds: Floats, radius: float
) -> tuple[Floats, float]:
    """The top of the quadratic model in a box, and its height."""
    step, free = np.zeros(len(here.place)), bounds[0] < bounds[1]
    if not free.any():
        return step, 0.0
    low, high = np.clip(bounds - here.place, -radius, radius)[:, free]
    block = curvature[np.ix_(free, free)]
    scale = np.sqrt(np.maximum(np.diag(block), 1e-30))
    values, axes = np.linalg.eigh(block / scale / scale[:, None])
    roots = np.sqrt(np.maximum(values, 1e-10))
    target = axes.T @ (here.score[free] / scale) / roots
    box = low * scale, high * scale
    step[free] = lsq_linear((axes * roots).T, target, box, method="bvls", tol=1e-14).x / scale
    return step, float(here.score @ step - step @ curvature @ step / 2)
