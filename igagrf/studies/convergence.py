"""Convergence of a deterministic solution, by degree and level."""

from collections.abc import Callable, Iterable

import numpy as np

from igagrf.geometry.base import Geometry
from igagrf.spaces.base import Space
from igagrf.spaces.function import Function, PointFunction
from igagrf.studies.ladder import (
    Errors,
    collect,
    ladders,
    nested_errors,
    relative_accuracy,
    rms_norm,
)
from igagrf.studies.study import Study


def convergence(
    geometry: Geometry,
    solve: Callable[[Space], Function],
    *,
    exact: PointFunction | None = None,
    degrees: Iterable[int] | None = None,
    levels: Iterable[int] | None = None,
) -> Study:
    """The L² error of `solve(space)` for every degree and level, with rates r of error ≈ C hʳ.

    `solve` maps a space to a `Function` in it. The error is the distance to `exact`, a callable
    of `(n, 3)` points. Without one it is the distance to the finest level of the same degree, and
    the rates come from the column "change", the distance to the next finer level.

    By default the degrees are 1 to 3, or 1 on a mesh, and the levels are the four that end at a
    few thousand unknowns. `rates["error"][degree]` is fitted to the three finest values.
    """
    if not callable(solve) or isinstance(solve, Function):
        raise ValueError(
            f"solve must map a space to a Function, as lambda space: space.project(f) does, "
            f"and {solve!r} does not"
        )
    against = "the finest level" if exact is None else "the exact solution"
    runs = (
        (ladder, [_errors([_solution(solve, space) for space in ladder.spaces], exact)])
        for ladder in ladders(geometry, degrees, levels)
    )
    return collect(f"L² error against {against}", runs)


def _solution(solve: Callable[[Space], Function], space: Space) -> Function:
    u = solve(space)
    if not isinstance(u, Function) or u.space is not space:
        raise ValueError(f"solve must give a Function in the space that it is given, not {u!r}")
    if "seed" in u.info:
        raise ValueError(
            "solve gave a random sample, and one seed is not the same noise on two levels; "
            "use igagrf.studies.field_convergence, which couples them"
        )
    if not np.isfinite(u.coefficients).all():
        raise ValueError(f"solve gave coefficients that are not finite in {space!r}")
    return u


def _errors(solutions: list[Function], exact: PointFunction | None) -> Errors:
    floor = relative_accuracy(solutions[0]) * rms_norm(solutions[0])
    if exact is None:
        return nested_errors("", solutions, floor)
    return Errors("", [float(np.mean(u.error(exact) ** 2) ** 0.5) for u in solutions], None, floor)
