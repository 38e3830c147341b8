"""What the convergence studies share: the nested spaces of a degree, and the rates of errors."""

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from igagrf.errors import AccuracyWarning
from igagrf.geometry.base import Geometry
from igagrf.geometry.mesh import Mesh
from igagrf.runtime.checks import whole_number
from igagrf.spaces.base import Space
from igagrf.spaces.discretize import discretize
from igagrf.spaces.function import Function
from igagrf.studies.study import Row, Study

_DEGREES = (1, 2, 3)
_LEVELS = 4
_UNKNOWNS = {1: 200, 2: 4000}  # that the finest default level reaches
_FITTED = 3  # the finest errors; coarser ones are seldom asymptotic
_ROUNDING = 1e-13
_ROUNDING_PER_UNKNOWN = 4e-16


@dataclass(frozen=True)
class Ladder:
    """The levels to report, and the `spaces` of every level from the finest to the coarsest."""

    levels: list[int]
    spaces: list[Space]

    def rows(self, *series: "Errors") -> list[Row]:
        """One row per level to report, from coarse to fine."""
        rows = []
        for level in self.levels:
            depth = self.levels[-1] - level
            space = self.spaces[depth]
            row = {"degree": space.degree, "level": level, "unknowns": space.ndofs}
            rows.append({**row, "size": space.size})
            for errors in series:
                rows[-1].update(errors.cells(depth))
        return rows


def ladders(
    geometry: Geometry, degrees: Iterable[int] | None, levels: Iterable[int] | None
) -> Iterable[Ladder]:
    """One ladder per degree, each made when it is needed."""
    if degrees is None:
        degrees = [1] if isinstance(geometry, Mesh) else _DEGREES
    degrees = _ascending("degrees", degrees, minimum=1)
    levels = _default_levels(geometry) if levels is None else _ascending("levels", levels, 0)
    if len(levels) < 2:
        raise ValueError(f"a study needs two levels or more, not only {levels[0]}")
    discretize(geometry, degree=degrees[-1], level=levels[-1])  # too much to ask shows now
    for degree in degrees:
        spaces: list[Any] = [discretize(geometry, degree=degree, level=levels[-1])]
        for _ in range(levels[-1] - levels[0]):
            spaces.append(spaces[-1].coarser)
        yield Ladder(levels, spaces)


def _ascending(name: str, values: Any, minimum: int) -> list[int]:
    given = [values] if isinstance(values, Integral) else values
    if not isinstance(given, Iterable) or not (given := list(given)):
        raise ValueError(f"{name} must be one or more integers, such as [1, 2, 3], not {values!r}")
    return sorted({whole_number(f"each of {name}", value, minimum=minimum) for value in given})


def _default_levels(geometry: Geometry) -> list[int]:
    finest = 2
    while discretize(geometry, degree=1, level=finest).ndofs < _UNKNOWNS[geometry.dim]:
        finest += 1
    return list(range(max(finest + 1 - _LEVELS, 0), finest + 1))


@dataclass(frozen=True)
class Errors:
    """One kind of error on every level of a ladder, from the finest to the coarsest.

    Distances to the finest level fall too quickly as they near it. So without an exact solution
    the rates come from the `changes` to the next finer level, which have no such bias. What is
    below `floor` is the solver's error, and says nothing of the space.
    """

    prefix: str
    errors: Sequence[float | None]
    changes: Sequence[float | None] | None
    floor: float

    def cells(self, depth: int) -> Row:
        """The columns of the level that lies `depth` below the finest."""
        cells = {"error": self.errors[depth]}
        if self.changes is not None:
            cells["change"] = self.changes[depth]
        usable = self._usable()
        both = depth in usable and depth + 1 in usable
        cells["rate"] = math.log2(usable[depth + 1] / usable[depth]) if both else None
        return {self.prefix + name: value for name, value in cells.items()}

    def rate(self, degree: int) -> float | None:
        """The r of error ≈ C hʳ, by least squares."""
        usable = self._usable()
        if len(usable) < sum(value is not None for value in self._measured):
            warnings.warn(
                f"with degree {degree} the {self.prefix.replace('_', ' ')}error falls below "
                f"{self.floor:.1g}, the accuracy of the solves, so the rates leave those levels "
                f"out; take a smaller tol or coarser levels",
                AccuracyWarning,
                stacklevel=4,
            )
        depths = list(usable)[:_FITTED]
        return slope(depths, [math.log2(usable[depth]) for depth in depths])

    @property
    def _measured(self) -> Sequence[float | None]:
        return self.errors if self.changes is None else self.changes

    def _usable(self) -> dict[int, float]:
        return {i: value for i, value in enumerate(self._measured) if value and value > self.floor}


def slope(x: Sequence[float], y: Sequence[float]) -> float | None:
    """Of the least-squares line, if there is one."""
    return float(np.polyfit(x, y, 1)[0]) if len(set(x)) > 1 else None


def relative_accuracy(u: Function) -> float:
    """How far `u` may be from the result of exact algebra, by what its `info` says."""
    rounding = max(_ROUNDING, _ROUNDING_PER_UNKNOWN * u.space.ndofs)
    direct = u.info.get("solver") == "cholesky" and not u.info.get("approximation_error")
    return rounding if direct else max(u.info.get("tol", 0), rounding)


def rms_norm(u: Function) -> float:
    """The L² norm, and over a batch its root mean square."""
    return float(np.sqrt(np.mean(u.norm() ** 2)))


def nested_errors(prefix: str, functions: Sequence[Function], floor: float) -> Errors:
    """The L² distances between functions on nested spaces, which are given from the finest on."""
    errors: list[float | None] = [None]
    changes: list[float | None] = [None]
    for depth in range(1, len(functions)):
        lifted, distances = functions[depth].coefficients, []
        for finer in reversed(functions[:depth]):
            prolongation: Any = finer.space.prolongation
            lifted = (prolongation @ lifted.T).T
            distances.append(rms_norm(Function(finer.space, finer.coefficients - lifted)))
        changes.append(distances[0])
        errors.append(distances[-1])
    return Errors(prefix, errors, changes, floor)


def collect(title: str, runs: Iterable[tuple[Ladder, Sequence[Errors]]]) -> Study:
    """The study of the errors on each ladder."""
    rows: list[Row] = []
    rates: dict[str, dict[int, float | None]] = {}
    for ladder, series in runs:
        rows += ladder.rows(*series)
        degree = ladder.spaces[0].degree
        for errors in series:
            rates.setdefault(errors.prefix + "error", {})[degree] = errors.rate(degree)
    return Study(title, rows, rates, "size", "as powers of the element size")
