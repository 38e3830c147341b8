"""Evaluate users' coefficients, and say where they are not admissible."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Bools, Floats
from igagrf.runtime.checks import finite_number, format_point
from igagrf.spaces.function import Evaluable, PointFunction, evaluate

DiffusionLike: TypeAlias = ArrayLike | Callable[[Floats], ArrayLike]


def checked(name: str, value: Any, *, sign: str = "any") -> PointFunction:
    """A number that is "positive", "non-negative" or "any", or a function to be checked later."""
    if isinstance(value, Evaluable) and value._count is not None:
        raise ValueError(f"{name} must be a single function, not a batch; take one with [0]")
    if callable(value):
        return value
    if np.ndim(value):
        raise ValueError(
            f"{name} must be a number, a callable or a Function, not an array of shape "
            f"{np.shape(value)}; for one value per unknown, pass Function(space, values)"
        )
    number = finite_number(name, value)
    if not _has_sign(np.array([number]), sign)[0]:
        raise ValueError(f"{name} must be {sign}, not {number:g}")
    return number


def values_at(name: str, value: PointFunction, points: Floats, *, sign: str = "any") -> Floats:
    """A coefficient at `points`, `(n,)`."""
    values = evaluate(value, points, name)
    if not (good := _has_sign(values, sign)).all():
        bad = int(np.argmin(good))
        raise ValueError(
            f"{name} must be {sign}, but is {values[bad]:g} at {format_point(points[bad])}"
        )
    return values


def checked_diffusion(diffusion: Any) -> Any:
    """A positive number, a constant matrix or a callable."""
    if callable(diffusion) or np.ndim(diffusion) == 0:
        return checked("diffusion", diffusion, sign="positive")
    matrix = np.array(diffusion, dtype=np.float64)
    if matrix.shape not in ((2, 2), (3, 3)):
        raise ValueError(
            f"a constant diffusion must be a number or a 3 by 3 matrix, not shape {matrix.shape}"
        )
    return matrix


def tangential_diffusion(diffusion: Any, points: Floats, tangents: Floats) -> Floats:
    """D in the frames `tangents` `(n, dim, 3)`, as `(n, dim, dim)`."""
    count, dim, _ = tangents.shape
    if hasattr(diffusion, "_in_frames"):
        return np.asarray(diffusion._in_frames(points, tangents))
    given = np.asarray(diffusion(points) if callable(diffusion) else diffusion)
    if given.ndim == 0 or given.shape == (count,):
        scalars = values_at("diffusion", lambda _: given, points, sign="positive")
        return scalars[:, None, None] * np.eye(dim)
    size = 2 if given.shape[-1] == 2 and np.abs(tangents[..., 2]).max() < 1e-9 else 3
    if given.shape not in ((count, size, size), (size, size)) or given.dtype.kind not in "iuf":
        raise ValueError(
            f"diffusion must map points of shape {points.shape} to real values of shape "
            f"({count},) or ({count}, 3, 3), but gave {given.shape}, for points such as "
            f"{format_point(points[0])}"
        )
    given = np.broadcast_to(given, (count, size, size))
    _require(np.isfinite(given).all(axis=(1, 2)), "is not finite", points)
    frames = tangents[..., :size]
    local = frames @ given @ frames.transpose(0, 2, 1)
    trace = np.einsum("nii->n", local)
    skew = np.abs(local[:, 0, -1] - local[:, -1, 0])
    _require(skew <= 1e-6 * np.abs(trace), "is not symmetric", points)
    local = (local + local.transpose(0, 2, 1)) / 2
    definite = principal_values(local)[0] > 1e-14 * np.abs(given).max(axis=(1, 2))
    _require(definite, "is not positive definite along the geometry", points)
    return local


def principal_values(local: Floats) -> tuple[Floats, Floats]:
    """The smallest and largest eigenvalue of each symmetric 1 by 1 or 2 by 2 matrix."""
    first, last = local[:, 0, 0], local[:, -1, -1]
    radius = np.hypot((first - last) / 2, local[:, 0, -1] * (local.shape[1] == 2))
    return (first + last) / 2 - radius, (first + last) / 2 + radius


def describe(value: Any) -> Any:
    """A coefficient as a plain JSON value."""
    return "varying" if callable(value) else np.asarray(value).tolist()


def _has_sign(values: Floats, sign: str) -> Bools:
    if sign == "any":
        return np.ones(len(values), bool)
    return values > 0 if sign == "positive" else values >= 0


def _require(good: Bools, fault: str, points: Floats) -> None:
    if not good.all():
        raise ValueError(f"diffusion {fault} at {format_point(points[np.argmin(good)])}")
