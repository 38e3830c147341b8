"""Trims that are only a rectangle in the parameter plane, and so leave a plain patch."""

from collections.abc import Sequence

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats

# Exporters round the corners of a loop to about six digits of the parameter range.
_SLACK = 1e-5


def trimmed_error(where: str) -> GeometryError:
    """The refusal of a face whose trim would be lost."""
    return GeometryError(
        f"{where}: this face is trimmed, and igagrf cannot rebuild trims from this format; "
        f"export the model as STEP or IGES"
    )


def trim(patch: Patch, loop: Sequence[Patch], where: str, *, keep_inside: bool = True) -> Patch:
    """The part of a surface inside `loop`, a closed chain of curves in its parameter plane.

    The loop must be a rectangle along the parameter lines. One that runs round the whole patch
    removes nothing, whichever side is said to be kept.
    """
    domain = np.array([knots[[0, -1]] for knots in patch.knots]).T
    with np.errstate(all="ignore"):
        box = _rectangle([(_trace(c) - domain[0]) / (domain[1] - domain[0]) for c in loop])
    if box is None or box.min() < -_SLACK or box.max() > 1 + _SLACK:
        raise trimmed_error(where)
    if np.abs(box - [[0], [1]]).max() <= _SLACK:
        return patch
    if not keep_inside:
        raise trimmed_error(where)
    for axis, limits in enumerate((domain[0] + box * (domain[1] - domain[0])).T):
        patch = _restricted(patch, axis, limits)
    return patch


def _trace(curve: Patch) -> Floats:
    breaks = np.unique(curve.knots[0])
    steps = np.linspace(0, len(breaks) - 1, 8 * (len(breaks) - 1) + 1)
    return curve(np.interp(steps, np.arange(len(breaks)), breaks))[:, :2]


def _rectangle(traces: list[Floats]) -> Floats | None:
    """The lower and upper corner of the rectangle that the polylines go round once, if they do."""
    if not traces:
        return None
    points = np.concatenate(traces)
    box = np.array([points.min(axis=0), points.max(axis=0)])
    on_a_side = np.abs(points[:, None] - box).min(axis=(1, 2)) <= _SLACK
    length = sum(np.linalg.norm(np.diff(trace, axis=0), axis=1).sum() for trace in traces)
    sides = box[1] - box[0]
    once_round = abs(length - 2 * sides.sum()) <= 10 * _SLACK
    return box if on_a_side.all() and once_round and sides.min() > 10 * _SLACK else None


def _restricted(patch: Patch, axis: int, limits: Floats) -> Patch:
    from scipy.interpolate import BSpline

    knots, degree, weights = list(patch.knots), patch.degrees[axis], patch.weights[..., None]
    net = np.moveaxis(np.concatenate([patch.points * weights, weights], axis=-1), axis, 0)
    spline = BSpline(knots[axis], net, degree)
    ends = []
    for limit in limits:
        nearest = knots[axis][np.abs(knots[axis] - limit).argmin()]
        if abs(nearest - limit) <= _SLACK * np.ptp(knots[axis]):
            ends.append(nearest)  # rather than a sliver of a span
        else:
            ends.append(limit)
            spline = spline.insert_knot(limit)
    # What is left has unclamped knots, which the patch clamps.
    first = np.searchsorted(spline.t, ends[0], side="right") - 1 - degree
    last = np.searchsorted(spline.t, ends[1], side="left")
    knots[axis] = spline.t[first : last + degree + 1]
    net = np.moveaxis(spline.c[first:last], 0, axis)
    return Patch(knots, net[..., :3] / net[..., 3:], net[..., 3])
