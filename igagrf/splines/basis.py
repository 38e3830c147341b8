"""B-splines through their blossom, which gives values, refinement and Bézier form alike.

A *window* is the 2p knots that define the p + 1 B-splines on one span; the span lies between its
two middle entries. Functions here take many windows at once, so they serve many knot vectors.
"""

import numpy as np

from igagrf.runtime.arrays import Floats, Ints


def find_spans(knots: Floats, degree: int, x: Floats) -> Ints:
    """For each x the index s of a non-empty span with knots[s] <= x <= knots[s + 1]."""
    first = np.searchsorted(knots, knots[degree], side="right") - 1
    last = np.searchsorted(knots, knots[-degree - 1], side="left") - 1
    return np.clip(np.searchsorted(knots, x, side="right") - 1, first, last)


def windows_at(knots: Floats, degree: int, spans: Ints) -> Floats:
    """The windows of `spans`, `(n, 2p)`."""
    return knots[spans[:, None] + np.arange(1 - degree, degree + 1)]


def blossom(windows: Floats, arguments: Floats) -> Floats:
    """The blossoms of the p + 1 B-splines of each window at `arguments` `(n, p)`, `(n, p + 1)`."""
    count, degree = arguments.shape
    knots = np.ascontiguousarray(windows.T)
    values = np.zeros((degree + 1, count))
    values[0] = 1
    for k in range(1, degree + 1):
        left, right = knots[degree - k : degree], knots[degree : degree + k]
        rising = values[:k] * ((arguments[:, k - 1] - left) / (right - left))
        values[:k] -= rising
        values[1 : k + 1] += rising
    return values.T


def basis_values(windows: Floats, x: Floats) -> Floats:
    """The p + 1 B-splines of each window at its x, `(n, p + 1)`."""
    return blossom(windows, np.broadcast_to(x[:, None], (len(x), windows.shape[1] // 2)))


def bezier_extraction(windows: Floats) -> Floats:
    """Matrices `(n, p + 1, p + 1)` from a span's B-spline coefficients to its Bézier ones."""
    degree = windows.shape[1] // 2
    rows = [
        blossom(windows, windows[:, [degree - 1] * (degree - k) + [degree] * k])
        for k in range(degree + 1)
    ]
    return np.stack(rows, axis=1)


def clamp(knots: Floats, degree: int, coefficients: Floats) -> tuple[Floats, Floats]:
    """The same spline with both end knots repeated p + 1 times; coefficients run along axis 0."""
    start, end = knots[degree], knots[-degree - 1]
    inner = knots[(knots > start) & (knots < end)]
    clamped = np.concatenate([np.full(degree + 1, start), inner, np.full(degree + 1, end)])
    count = len(clamped) - degree - 1
    spans = find_spans(knots, degree, clamped[:count])
    arguments = clamped[np.arange(count)[:, None] + np.arange(1, degree + 1)]
    weights = blossom(windows_at(knots, degree, spans), arguments)
    rows = coefficients[spans[:, None] + np.arange(-degree, 1)]
    return clamped, np.einsum("ij,ij...->i...", weights, rows)
