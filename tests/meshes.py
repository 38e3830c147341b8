"""Small meshes, and the faults that real ones have."""

import numpy as np


def grid(n):
    """The unit square in 2n² triangles."""
    x, y = np.divmod(np.arange((n + 1) ** 2), n + 1)
    corner = np.flatnonzero((x < n) & (y < n))[:, None]
    cells = np.r_[corner + np.array([0, n + 1, n + 2]), corner + np.array([0, n + 2, 1])]
    return np.c_[x, y, 0 * x] / n, cells


def _soup(vertices, cells, noise=0.0):
    corners = vertices[cells].reshape(-1, 3)
    corners = corners + noise * np.random.default_rng(0).normal(size=corners.shape)
    return corners, np.arange(len(corners)).reshape(-1, 3)


def _split_side(vertices, cells, t):
    """A new vertex on a side of the first triangle, with a flat triangle that fills the slit."""
    (a, b, c), new = cells[0], len(vertices)
    point = (1 - t) * vertices[a] + t * vertices[b]
    return np.r_[vertices, [point]], np.r_[cells[1:], [[a, new, c], [new, b, c], [a, b, new]]]


DIRT = {
    "unused vertices": lambda v, c: (np.r_[[[1e9, 0, 0]], v, v[:3]], c + 1),
    "no shared vertices": _soup,
    "rounded copies": lambda v, c: _soup(v, c, 3e-8),
    "repeated cells": lambda v, c: (v, np.r_[c, c[:9, ::-1]]),
    "collapsed cells": lambda v, c: (v, np.r_[c, c[:4][:, [0, 1, 1]], [[5, 5, 5]]]),
    "needle": lambda v, c: _split_side(v, c, 1e-13),
    "cap": lambda v, c: _split_side(v, c, 0.4),
    "mixed orientation": lambda v, c: (v, np.r_[c[::2], c[1::2, ::-1]]),
    "offset": lambda v, c: (v + np.array([5e5, 6e6, 100]), c),
}
