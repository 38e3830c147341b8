"""Functions in a space, singly or in batches."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral, Real
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import as_points, format_point
from igagrf.runtime.memory import require_memory

if TYPE_CHECKING:
    from igagrf.spaces.base import Space

PointFunction: TypeAlias = float | Callable[[Floats], ArrayLike]

_ROWS_AT_ONCE = 32  # of a batch, so that temporaries stay small however long it is


def evaluate(f: PointFunction, points: Floats, name: str = "the function") -> Floats:
    """The finite values of `f` at `points`: `(n,)`, or `(batch, n)` if `f` is a batch."""
    if not callable(f) and not isinstance(f, Real):
        raise ValueError(f"{name} must be a number, a callable or a Function, not {type(f)}")
    values = np.asarray(f(points) if callable(f) else f)
    if values.dtype.kind not in "biuf":
        raise ValueError(f"{name} must give real numbers, not {values.dtype}")
    if values.ndim == 0:
        values = np.full(len(points), values)
    if values.shape != (len(points),) and not isinstance(f, Evaluable):
        raise ValueError(
            f"{name} must map points of shape {points.shape} to shape ({len(points)},), "
            f"but gave {values.shape}, for points such as {format_point(points[0])}"
        )
    finite = np.isfinite(np.atleast_2d(values)).all(axis=0)
    if not finite.all():
        raise ValueError(f"{name} is not finite at {format_point(points[np.argmin(finite)])}")
    return values.astype(np.float64, copy=False)


class Evaluable(ABC):
    """One function or a batch of functions over a space: what can be saved and plotted."""

    space: "Space"

    @property
    @abstractmethod
    def info(self) -> Mapping[str, Any]:
        """How this was made: method, solver, model parameters, seed and version. Read-only."""

    @property
    @abstractmethod
    def _count(self) -> int | None:
        """The length of a batch, or None for a single function."""

    @abstractmethod
    def _values(self, basis: csr_array, points: Floats) -> Floats:
        """The values at `points`, where the space's basis is already known."""

    @abstractmethod
    def __getitem__(self, index: Any) -> Self: ...

    def __call__(self, points: ArrayLike) -> Floats:
        """The values at `points`: `(len(points),)`, or `(n, len(points))` for a batch."""
        points = as_points(points, planar=self.space.geometry._planar)
        return self._values(self.space.basis_at(points), points)

    def __len__(self) -> int:
        if self._count is None:
            raise TypeError("a single function has no length or items; sample(n) gives a batch")
        return self._count

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[i] for i in range(len(self)))


class Function(Evaluable):
    """u = Σ cᵢ φᵢ in `space`, with coefficients `(ndofs,)`, or `(n, ndofs)` for a batch.

    Call it on points for values. `u[i]`, `u[a:b]` and `len(u)` work on a batch.
    """

    def __init__(
        self, space: "Space", coefficients: ArrayLike, info: Mapping[str, Any] | None = None
    ) -> None:
        array = np.asarray(coefficients, dtype=np.float64)
        if array.ndim not in (1, 2) or array.shape[-1] != space.ndofs:
            raise ValueError(
                f"coefficients must have shape ({space.ndofs},) or (n, {space.ndofs}) "
                f"in this space, not {array.shape}"
            )
        self.space = space
        self._coefficients = array
        self._info = dict(info or {})

    @property
    def coefficients(self) -> Floats:
        """The coefficients, `(ndofs,)` or `(n, ndofs)`."""
        return self._coefficients

    @property
    def info(self) -> Mapping[str, Any]:
        """How this was made: method, solver, model parameters, seed and version. Read-only."""
        return MappingProxyType(self._info)

    @property
    def _count(self) -> int | None:
        return len(self._coefficients) if self._coefficients.ndim == 2 else None

    def _rows(self, index: Any) -> Floats:
        """Some rows of a batch. A stored batch overrides this to read only those."""
        return self._coefficients[index]

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, tuple):
            raise IndexError("a batch takes one index; for coefficients use u.coefficients")
        if isinstance(index, Integral) and not -len(self) <= int(index) < len(self):
            raise IndexError(f"a batch of {len(self):,} functions has no item {index}")
        simple = isinstance(index, slice | Integral)
        chosen = np.ravel((range(len(self)) if simple else np.arange(len(self)))[index])
        info = dict(self._info)
        if "start" in info:  # keep it only while it still says which samples these are
            first = info.pop("start")
            if chosen.size and np.all(np.diff(chosen) == 1):
                info["start"] = first + int(chosen[0])
        return Function(self.space, self._rows(index), info)

    def _map_rows(self, reduce: Callable[[Floats], Floats]) -> Any:
        """`reduce`, which takes `(k, ndofs)`, over all rows; without that axis for one function."""
        if self._count is None:
            return reduce(self.coefficients[None])[0]
        first = reduce(self._rows(slice(0, _ROWS_AT_ONCE)))
        result = np.empty((self._count, *first.shape[1:]))
        result[:_ROWS_AT_ONCE] = first
        for start in range(_ROWS_AT_ONCE, self._count, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            result[rows] = reduce(self._rows(rows))
        return result

    def _values(self, basis: csr_array, points: Floats) -> Floats:
        require_memory(
            8.0 * (self._count or 1) * len(points),
            f"evaluating at {len(points):,} points",
            "take fewer samples or points at a time",
        )
        if basis.nnz < self.space.ndofs:  # few points: touch only the coefficients that count
            used = np.unique(basis.indices)
            compact = basis[:, used]
            return self._map_rows(lambda rows: (compact @ rows[:, used].T).T)
        return self._map_rows(lambda rows: (basis @ rows.T).T)

    def integral(self) -> Any:
        """∫ u: a number, or `(n,)` for a batch."""
        weights = self.space.mass @ np.ones(self.space.ndofs)
        return self._map_rows(lambda rows: rows @ weights)

    def norm(self) -> Any:
        """The L² norm (∫ u²)^½: a number, or `(n,)` for a batch."""
        mass = self.space.mass
        squares = self._map_rows(lambda rows: np.einsum("ki,ik->k", rows, mass @ rows.T))
        return np.sqrt(np.maximum(squares, 0))

    def error(self, f: PointFunction) -> Any:
        """The L² distance to a number, callable or `Function`: a number, or `(n,)` for a batch."""
        if isinstance(f, Evaluable) and len({self._count, f._count} - {None, 1}) > 1:
            raise ValueError(f"batches of {len(self)} and {len(f)} functions cannot be compared")
        if isinstance(f, Function) and f.space is self.space:
            return Function(self.space, self.coefficients - f.coefficients).norm()
        if isinstance(f, Function) and f.space.ndofs > self.space.ndofs:
            return f.error(self)  # only the finer rule resolves the difference
        squares: Any = 0.0
        # At assembly's own points the error is smaller than elsewhere, so take more.
        for rule in self.space._quadrature(extra=2):
            difference = self._values(rule.basis, rule.points) - evaluate(f, rule.points)
            squares = squares + difference**2 @ rule.weights
        return np.sqrt(squares)

    def __repr__(self) -> str:
        what = "Function" if self._count is None else f"batch of {self._count:,} Functions"
        return f"<{what} with {self.space.ndofs:,} unknowns>"
