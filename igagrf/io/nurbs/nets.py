"""Convert between patches and the flat lists of control points that files hold."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats


def check_sizes(where: str, degrees: Sequence[int], counts: Sequence[int]) -> None:
    """Refuse degrees and numbers of control points that no patch can have."""
    for degree, count in zip(degrees, counts, strict=True):
        if degree < 1 or count <= degree:
            raise GeometryError(
                f"{where}: degree {degree} with {count} control points is not a spline; "
                f"the degree must be at least 1, and the number of points above it"
            )


def make_patch(
    where: str,
    knots: Sequence[Floats],
    counts: Sequence[int],
    points: Floats,
    weights: Floats | None = None,
    *,
    weighted: bool = False,
) -> Patch:
    """The patch with `points` `(n, 1 to 3)` and `weights` `(n,)`, listed with u running fastest.

    If `weighted`, the points have been multiplied by their weights.
    """
    size = math.prod(counts)
    if not len(counts) <= points.shape[1] <= 3:
        raise GeometryError(
            f"{where}: the points have {points.shape[1]} coordinates; "
            f"a {'surface needs 2' if len(counts) == 2 else 'curve needs 1'} to 3"
        )
    if len(points) != size or (weights is not None and len(weights) != size):
        found = f"{len(points)} points" + ("" if weights is None else f", {len(weights)} weights")
        raise GeometryError(f"{where}: the knots call for {size} control points; found {found}")
    if weights is not None:
        if (weights <= 0).any():
            raise GeometryError(f"{where}: weights must be above 0; found {weights.min():g}")
        if weighted:
            points = points / weights[:, None]
        weights = weights.reshape(counts, order="F")
    net = np.zeros((size, 3))
    net[:, : points.shape[1]] = points
    try:
        return Patch(knots, net.reshape((*counts, 3), order="F"), weights)
    except GeometryError as error:
        raise GeometryError(f"{where}: {error}") from None


def flat_net(patch: Patch) -> tuple[Floats, Floats]:
    """The Cartesian points `(n, 3)` and the weights `(n,)` of a patch, with u running fastest."""
    return patch.points.reshape((-1, 3), order="F"), patch.weights.ravel(order="F")


def spelled(numbers: Iterable[float]) -> str:
    """A line of numbers that reads back to the same bits."""
    return " ".join(repr(float(number) + 0.0).removesuffix(".0") for number in numbers)


def volume_error(where: str) -> GeometryError:
    """The refusal of a trivariate patch."""
    return GeometryError(
        f"{where}: this is a volume, and igagrf works on curves and surfaces; "
        f"extract the boundary faces and save those"
    )


def surfaces_or_curves(patches: list[Patch]) -> list[Patch]:
    """The surfaces, if there are any: curves beside them are only construction lines."""
    return [patch for patch in patches if patch.dim == 2] or patches
