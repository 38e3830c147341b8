"""Local averages: the functionals of HHKS section 4.3."""

import math

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from igagrf.runtime.arrays import Floats
from igagrf.runtime.memory import require_memory
from igagrf.spaces.base import Quadrature, Space

_POINTS_PER_RADIUS = 16
_MOST_EXTRA_POINTS = 8
_FEWEST_POINTS_ACROSS = 6


def local_averages(
    space: Space, centres: Floats, at_centres: csr_array, radii: Floats
) -> csr_array:
    """The mean of each basis function over the geometry within `radii` of `centres`.

    A ball that is too small for the finest rule is a fraction of an element, across which a
    function is all but linear. Its row is that of `at_centres`.
    """
    wanted = math.ceil(min(_POINTS_PER_RADIUS * space.size / radii[radii > 0].min(), 100))
    extra = min(max(wanted - space.degree, 1), _MOST_EXTRA_POINTS)
    integrals, counts = csr_array(at_centres.shape), np.zeros(len(centres))
    for rule in space._quadrature(extra):
        weights = _weights_within(rule, centres, radii, space.geometry.dim)
        integrals += weights @ rule.basis
        counts += np.diff(weights.indptr)
    resolved = (radii > 0) & (counts >= _FEWEST_POINTS_ACROSS**space.geometry.dim)
    factors = resolved / np.where(resolved, integrals.sum(axis=1), 1)
    rows = csr_array(diags_array(factors) @ integrals + diags_array(1.0 - resolved) @ at_centres)
    rows.eliminate_zeros()
    return rows


def _weights_within(rule: Quadrature, centres: Floats, radii: Floats, dim: int) -> csr_array:
    """The rule's weights in each ball. They fade over two cells at the rim, which evens it out."""
    widths = np.maximum(2 * np.abs(rule.weights) ** (1 / dim), 1e-300)
    tree, reach = KDTree(rule.points), radii + widths.max() / 2
    counts = tree.query_ball_point(centres, reach, return_length=True)
    require_memory(
        120.0 * counts.sum(),
        f"{len(centres):,} local averages",
        "use a smaller radius or a coarser space",
    )
    hit = np.flatnonzero(counts)
    found = tree.query_ball_point(centres[hit], reach[hit])
    rows, columns = np.repeat(hit, counts[hit]), np.concatenate([[], *found]).astype(np.intp)
    depths = radii[rows] - np.linalg.norm(rule.points[columns] - centres[rows], axis=1)
    shares = np.clip(depths / widths[columns] + 0.5, 0, 1)
    weights = csr_array(
        (shares * rule.weights[columns], (rows, columns)), shape=(len(centres), len(widths))
    )
    weights.eliminate_zeros()
    return weights
