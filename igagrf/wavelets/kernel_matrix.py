"""Checked access to the entries of a kernel matrix that is never stored."""

from collections.abc import Callable
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.checks import format_point
from igagrf.wavelets.cross import spread

Kernel: TypeAlias = Callable[[Floats, Floats], ArrayLike]
"""Two sets of points `(n, 3)` to the covariances of the n pairs, `(n,)`."""

_PAIRS_AT_ONCE = 2**15  # so that the kernel's temporaries stay in cache
_NEIGHBOURS_SAMPLED = 64
_SMALLEST_VARIANCE = 1e-6
_ROUNDING_ASYMMETRY = 1e-6  # leaves room for a kernel in single precision


def evaluate_kernel(kernel: Kernel, x: Floats, y: Floats) -> Floats:
    """The finite values of `kernel` on pairs of points, `(n,)`."""
    if not callable(kernel):
        raise ValueError(
            f"kernel must be a callable of two (n, 3) arrays, such as "
            f"igagrf.kernels.exponential(range=1), not {kernel!r}"
        )
    values = np.asarray(kernel(x, y))
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the kernel must give real numbers, not {values.dtype}")
    if values.shape != (len(x),):
        raise ValueError(
            f"the kernel must map two arrays of shape {x.shape} to shape ({len(x)},), one value "
            f"for each pair of rows, but gave {values.shape}"
        )
    if not np.isfinite(values).all():
        pair = int(np.argmin(np.isfinite(values)))
        raise ValueError(
            f"the kernel is {values[pair]} between {format_point(x[pair])} and "
            f"{format_point(y[pair])}; give its limit at distance 0, and clip the argument of "
            f"any arccos or square root"
        )
    return values.astype(np.float64, copy=False)


def check_symmetry(kernel: Kernel, x: Floats, y: Floats, scale: Floats | float) -> None:
    """Raise unless k(x, y) = k(y, x) on these pairs, up to rounding at the size `scale`."""
    forth = evaluate_kernel(kernel, x.copy(), y.copy()).copy()
    back = evaluate_kernel(kernel, y.copy(), x.copy())
    asymmetry = np.abs(forth - back) / scale
    pair = int(asymmetry.argmax())
    if asymmetry[pair] > _ROUNDING_ASYMMETRY:
        raise ValueError(
            f"the kernel is not symmetric: k(x, y) = {forth[pair]:.7g} but k(y, x) = "
            f"{back[pair]:.7g} for x = {format_point(x[pair])} and y = {format_point(y[pair])}; "
            f"a covariance does not depend on the order of its arguments"
        )


class KernelMatrix:
    """The matrix of k(xᵢ, xⱼ) / (sᵢ sⱼ), whose diagonal is at most 1.

    The `scale` s is each point's own standard deviation if `pointwise`, and else the largest.
    """

    def __init__(self, kernel: Kernel, points: Floats, *, pointwise: bool) -> None:
        self.kernel, self.points = kernel, points
        variances = evaluate_kernel(kernel, points.copy(), points.copy())
        largest = variances.max()
        if largest <= 0 or variances.min() < -1e-12 * largest:
            raise ValueError(
                f"the kernel is not positive definite: the variance k(x, x) is "
                f"{variances.min():.3g} at x = {format_point(points[variances.argmin()])}; "
                f"give a covariance, not a distance or a variogram"
            )
        self.scale = np.sqrt(
            np.maximum(variances, largest * (_SMALLEST_VARIANCE if pointwise else 1))
        )
        # A subclass of our kernels may have changed the formula, so it counts as a user's.
        self._built_in = "_outer" in vars(type(kernel))
        self._places = cast(Any, kernel)._places(points) if self._built_in else points
        self._unit_scale = bool((self.scale == 1).all())

    def entries(self, rows: Ints, columns: Ints) -> Floats:
        """The block `(len(rows), len(columns))`."""
        x, y = self._places[rows], self._places[columns]
        block = np.empty((len(rows), len(columns)))
        step = max(_PAIRS_AT_ONCE // len(columns), 1)
        for start in range(0, len(rows), step):
            block[start : start + step] = self._outer(x[start : start + step], y)
        if not self._unit_scale:
            block /= self.scale[rows, None]
            block /= self.scale[columns]
        return block

    def check_symmetry(self, rows: Ints, columns: Ints) -> None:
        """Raise unless the entries at these pairs of indices equal their mirror images."""
        scale = self.scale[rows] * self.scale[columns]
        check_symmetry(self.kernel, self.points[rows], self.points[columns], scale)

    def neighbour_correlation(self) -> float:
        """The median correlation between a point and the nearest other one."""
        some = spread(len(self.points), 0, _NEIGHBOURS_SAMPLED)
        nearest = KDTree(self.points).query(self.points[some], min(2, len(self.points)))[1]
        other = nearest.reshape(len(some), -1)[:, -1]
        variances = np.diagonal(self.entries(some, some)) * np.diagonal(self.entries(other, other))
        varies = variances > 0
        correlations = np.diagonal(self.entries(some, other))[varies] / np.sqrt(variances[varies])
        return float(np.median(correlations)) if varies.any() else 1.0

    def _outer(self, x: Floats, y: Floats) -> Floats:
        if self._built_in:
            return cast(Any, self.kernel)._outer(x, y)
        # Column-major pairs make sums over the coordinates several times quicker.
        left, right = np.repeat(x.T, len(y), axis=1).T, np.tile(y.T.copy(), len(x)).T
        return evaluate_kernel(self.kernel, left, right).reshape(len(x), len(y))
