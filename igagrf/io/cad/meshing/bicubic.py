"""Bicubic patches given by their values at 4 x 4 nodes, as arrays `(n, 4, 4, 3)`."""

import numpy as np

from igagrf.runtime.arrays import Floats

# Lobatto points: an interpolant at these has an area far more exact than its shape.
NODES = (1 + np.array([-1, -(0.2**0.5), 0.2**0.5, 1])) / 2
# Close to where the error of that interpolation peaks.
CHECKS = np.array([0.12, 0.5, 0.88])

_TO_POWERS = np.linalg.inv(np.vander(NODES, increasing=True))
_TO_BERNSTEIN = np.array([[3, 0, 0, 0], [3, 1, 0, 0], [3, 2, 1, 0], [3, 3, 3, 3]]) / 3 @ _TO_POWERS


def lagrange(t: Floats) -> Floats:
    """The four cubics that interpolate at the nodes, `(len(t), 4)`."""
    return np.vander(t, 4, increasing=True) @ _TO_POWERS


def values(patches: Floats, t: Floats) -> Floats:
    """The points on the grid t x t."""
    return _apply(lagrange(t), lagrange(t), patches)


def normals(patches: Floats, t: Floats) -> Floats:
    """∂x/∂u × ∂x/∂v on the grid t x t."""
    slopes = (np.vander(t, 3, increasing=True) * [1, 2, 3]) @ _TO_POWERS[1:]
    local = patches - patches[:, :1, :1]
    return np.cross(_apply(slopes, lagrange(t), local), _apply(lagrange(t), slopes, local))


def areas(patches: Floats) -> Floats:
    """The area of each patch."""
    x, w = np.polynomial.legendre.leggauss(5)
    return np.linalg.norm(normals(patches, (x + 1) / 2), axis=-1) @ w @ w / 4


def control_points(patches: Floats) -> Floats:
    """The Bézier nets."""
    origin = patches[:, :1, :1]
    return origin + _apply(_TO_BERNSTEIN, _TO_BERNSTEIN, patches - origin)


def fill_interior(patches: Floats) -> None:
    """Set the four inner nodes of each patch from its edges, by Coons' blending."""
    ends = np.zeros((4, 4))
    ends[:, 0], ends[:, 3] = 1 - NODES, NODES
    same = np.eye(4)
    blend = _apply(ends, same, patches) + _apply(same, ends, patches) - _apply(ends, ends, patches)
    patches[:, 1:3, 1:3] = blend[:, 1:3, 1:3]


def unit(vectors: Floats) -> Floats:
    """Vectors scaled to length one. Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _apply(along_u: Floats, along_v: Floats, patches: Floats) -> Floats:
    rows = along_u @ patches.reshape(-1, 4, 12)
    return along_v @ rows.reshape(len(patches), len(along_u), 4, 3)
