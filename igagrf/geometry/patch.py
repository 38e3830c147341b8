"""One NURBS curve or surface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igagrf.errors import GeometryError
from igagrf.runtime.arrays import Floats
from igagrf.splines.basis import basis_values, clamp, find_spans, windows_at

MAX_GEOMETRY_DEGREE = 32


class Patch:
    """A NURBS curve or surface, x = Σ wᵢ Pᵢ Bᵢ / Σ wᵢ Bᵢ.

    `knots` has one vector per direction, with any range. `points` is Cartesian: `(nu, nv, 3)` for
    a surface and `(nu, 3)` for a curve; with two coordinates the patch lies in the plane z = 0.
    `weights` is `(nu, nv)` or `(nu,)`, and one by default. The degree in a direction is the number
    of knots less the number of points less one. Unclamped knots are clamped, which changes the
    outer control points but not the shape.
    """

    __slots__ = ("_knots", "_points", "_weights")

    def __init__(
        self,
        knots: Sequence[ArrayLike] | ArrayLike,
        points: ArrayLike,
        weights: ArrayLike | None = None,
    ) -> None:
        net = _checked_points(points)
        masses = _checked_weights(weights, net.shape[:-1])
        vectors = _knot_vectors(knots, net.ndim - 1)
        for axis, vector in enumerate(vectors):
            degree = _checked_degree(vector, net.shape[axis], "uv"[axis])
            if not _is_clamped(vector, degree):
                vectors[axis], net, masses = _clamped(vector, degree, net, masses, axis)
        for array in (*vectors, net, masses):
            array.flags.writeable = False
        self._knots = tuple(vectors)
        self._points = net
        self._weights = masses

    @property
    def knots(self) -> tuple[Floats, ...]:
        """One clamped knot vector per direction."""
        return self._knots

    @property
    def points(self) -> Floats:
        """The Cartesian control points, `(nu, nv, 3)` or `(nu, 3)`."""
        return self._points

    @property
    def weights(self) -> Floats:
        """The weights, `(nu, nv)` or `(nu,)`."""
        return self._weights

    @property
    def dim(self) -> int:
        """1 for a curve, 2 for a surface."""
        return len(self._knots)

    @property
    def degrees(self) -> tuple[int, ...]:
        """The degree in each direction."""
        return tuple(len(k) - n - 1 for k, n in zip(self._knots, self._weights.shape, strict=True))

    def __call__(self, parameters: ArrayLike) -> Floats:
        """The points `(..., 3)` at parameters `(..., 2)`, or `(...)` on a curve."""
        given = np.asarray(parameters, dtype=np.float64)
        if self.dim == 1 and (given.ndim < 2 or given.shape[-1] != 1):
            given = given[..., None]
        if given.shape[-1:] != (self.dim,):
            raise ValueError(f"parameters on a surface must have shape (n, 2), not {given.shape}")
        flat = given.reshape(-1, self.dim)
        index = np.zeros((len(flat), 1), dtype=np.intp)
        values = np.ones((len(flat), 1))
        for knots, degree, x in zip(self._knots, self.degrees, flat.T, strict=True):
            slack = 1e-12 * max(abs(knots[0]), abs(knots[-1]))
            if not ((x >= knots[0] - slack) & (x <= knots[-1] + slack)).all():
                raise ValueError(f"parameters must lie between {knots[0]:g} and {knots[-1]:g}")
            spans = find_spans(knots, degree, x)
            basis = basis_values(windows_at(knots, degree, spans), x)
            own = spans[:, None] + np.arange(-degree, 1)
            shape = (len(flat), index.shape[1] * (degree + 1))
            index = (index[:, :, None] * (len(knots) - degree - 1) + own[:, None]).reshape(shape)
            values = (values[:, :, None] * basis[:, None]).reshape(shape)
        values *= self._weights.ravel()[index]
        values /= values.sum(axis=1, keepdims=True)
        points = np.einsum("ij,ijk->ik", values, self._points.reshape(-1, 3)[index])
        return points.reshape(*given.shape[:-1], 3)

    def __reduce__(self) -> tuple[Any, ...]:
        return Patch, (self._knots, self._points, self._weights)

    def __repr__(self) -> str:
        kind = "curve" if self.dim == 1 else "surface"
        degrees = " x ".join(map(str, self.degrees))
        counts = " x ".join(map(str, self._weights.shape))
        return f"<Patch: {kind} of degree {degrees}, {counts} control points>"


def _numbers(values: object, name: str) -> Floats:
    try:
        given = np.asarray(values)
        if given.dtype.kind == "c":
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise GeometryError(f"{name} must be a regular array of real numbers") from None
    if not np.isfinite(array).all():
        raise GeometryError(f"{name} must be finite, but hold NaN or infinity")
    return array


def _checked_points(points: ArrayLike) -> Floats:
    net = _numbers(points, "control points")
    if net.ndim == 4:
        raise GeometryError("the control points describe a volume; give its boundary surfaces")
    if net.ndim not in (2, 3) or net.shape[-1] not in (2, 3):
        raise GeometryError(
            f"control points must have shape (nu, nv, 3) or (nu, 3), not {net.shape}; "
            f"they are Cartesian, with the weights given apart"
        )
    if net.shape[-1] == 2:
        net = np.concatenate([net, np.zeros((*net.shape[:-1], 1))], axis=-1)
    return net


def _checked_weights(weights: ArrayLike | None, shape: tuple[int, ...]) -> Floats:
    if weights is None:
        return np.ones(shape)
    masses = _numbers(weights, "weights")
    if masses.shape != shape:
        raise GeometryError(f"weights must have shape {shape} like the points, not {masses.shape}")
    if (masses <= 0).any():
        raise GeometryError(f"weights must be above 0, but one is {masses.min():g}")
    return masses


def _knot_vectors(knots: Any, dim: int) -> list[Floats]:
    try:
        given = [knots] if np.isscalar(knots[0]) else list(knots)
    except (TypeError, IndexError, KeyError):
        given = []
    vectors = [_numbers(vector, "knots") for vector in given]
    if len(vectors) != dim or any(vector.ndim != 1 for vector in vectors):
        wanted = "a curve needs one knot vector" if dim == 1 else "a surface needs two knot vectors"
        raise GeometryError(f"knots do not fit the control points: {wanted}")
    return vectors


def _checked_degree(knots: Floats, count: int, direction: str) -> int:
    degree = len(knots) - count - 1
    if not 1 <= degree < count:
        raise GeometryError(
            f"{len(knots)} knots and {count} control points in {direction} give degree {degree}; "
            f"n points of degree p need n + p + 1 knots, with 1 <= p < n"
        )
    if degree > MAX_GEOMETRY_DEGREE:
        raise GeometryError(
            f"the degree in {direction} is {degree}, above the limit of {MAX_GEOMETRY_DEGREE}"
        )
    if (knots[1:] < knots[:-1]).any():
        raise GeometryError(f"the knots in {direction} must not decrease")
    if not 0 < float(knots[count]) - float(knots[degree]) < np.inf:
        raise GeometryError(
            f"the knots in {direction} run from {knots[degree]:g} to {knots[count]:g}, "
            f"which is no usable range"
        )
    if count > degree + 2:
        inner = knots[(knots > knots[degree]) & (knots < knots[count])]
        if (repeated := inner[degree + 1 :] == inner[: -degree - 1]).any():
            raise GeometryError(
                f"the knot {inner[repeated.argmax()]:g} in {direction} is repeated more than "
                f"degree + 1 = {degree + 1} times"
            )
    return degree


def _is_clamped(knots: Floats, degree: int) -> bool:
    return bool(
        knots[0] == knots[degree] < knots[degree + 1]
        and knots[-1] == knots[-degree - 1] > knots[-degree - 2]
    )


def _clamped(
    knots: Floats, degree: int, points: Floats, weights: Floats, axis: int
) -> tuple[Floats, Floats, Floats]:
    origin = points.reshape(-1, 3)[0]
    net = np.concatenate([(points - origin) * weights[..., None], weights[..., None]], axis=-1)
    knots, net = clamp(knots, degree, np.moveaxis(net, axis, 0))
    net = np.ascontiguousarray(np.moveaxis(net, 0, axis))
    # A polynomial patch keeps weights that are equal to the last bit.
    masses = net[..., 3].copy() if np.ptp(weights) else np.full(net.shape[:-1], weights.flat[0])
    return knots, net[..., :3] / net[..., 3:] + origin, masses
