"""How smooth the patches really are at their knots."""

import numpy as np

from igagrf.geometry.atlas.flat import Atlas
from igagrf.runtime.arrays import Floats, Ints
from igagrf.splines.basis import bezier_extraction, windows_at
from igagrf.splines.ragged import batches, expand, group_max, offsets

SMOOTH = 1000
"""The continuity at a knot where no derivative jumps."""


def continuity(atlas: Atlas) -> Ints:
    """For every break of the knot vectors, the k for which the patch is Cᵏ there; 0 at the ends.

    A knot's multiplicity only bounds this from below: inserting knots changes no derivative.
    """
    breaks, repeats = atlas.vectors.breaks()
    axis = breaks.rows
    degrees = atlas.vectors.degrees[axis]
    knot = offsets(repeats)
    lines = atlas.vectors.sizes[axis ^ 1]
    found = np.zeros(len(axis), dtype=np.int64)
    inner = repeats <= degrees
    for degree in np.unique(degrees[inner]).tolist():
        chosen = np.flatnonzero(inner & (degrees == degree))
        for part in batches(lines[chosen] * (degree + 1) ** 2, 2**21):
            some = chosen[part]
            jumps = _jumps(atlas, degree, axis[some], knot[some] - 1, knot[some + 1] - 1)
            broken = (jumps > 1) & (np.arange(1, degree + 1) > (degree - repeats[some, None]))
            found[some] = np.where(broken.any(axis=1), broken.argmax(axis=1), SMOOTH)
    return found


def _jumps(atlas: Atlas, degree: int, axis: Ints, before: Ints, after: Ints) -> Floats:
    """The jumps of derivatives 1 to p between two spans, in units of noise, `(n, p)`."""
    knots = atlas.vectors.knots
    patch = axis // 2
    begin, stride = atlas.layouts[patch, :2].T
    along, across = np.where(axis % 2, 1, stride), np.where(axis % 2, stride, 1)
    which, line = expand(atlas.vectors.sizes[axis ^ 1])
    sides, widths = [], []
    for span in (before, after):
        own = (span - knots.start[axis])[:, None] + np.arange(-degree, 1)
        index = (begin[:, None] + own * along[:, None])[which] + (line * across[which])[:, None]
        sides.append(
            bezier_extraction(windows_at(knots.values, degree, span))[which] @ atlas.net[index]
        )
        widths.append((knots.values[span + 1] - knots.values[span])[which, None])

    extent = atlas.extents[patch]
    noise = 1e-11 + atlas.rounding[patch] / extent
    unit = (noise[:, None] * np.column_stack([extent, extent, extent, np.ones(len(axis))]))[which]
    left, right = (np.minimum(*widths) / width for width in widths)
    jumps = np.empty((len(axis), degree))
    for k in range(1, degree + 1):
        sides = [np.diff(side, axis=1) / 2 for side in sides]
        jump = np.abs(sides[0][:, -1] * left**k - sides[1][:, 0] * right**k) / unit
        jumps[:, k - 1] = group_max(which, jump.max(axis=1), len(axis))
    return jumps
