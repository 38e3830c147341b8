"""Exact NURBS shapes, centred at the origin with axis z, and with normals that point outwards."""

import math
from typing import TYPE_CHECKING

import numpy as np

from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import positive_number

if TYPE_CHECKING:
    from igagrf.geometry.mesh import Mesh

__all__ = [
    "circle",
    "cube",
    "cylinder",
    "disk",
    "drilled_cube",
    "hyperboloid",
    "icosphere",
    "rectangle",
    "sphere",
    "torus",
]

# The shapes are put together from Bézier nets of homogeneous points (wx, wy, wz, w), and from
# rotations that only permute and negate coordinates, so that neighbours meet exactly.
_HALF = math.sqrt(0.5)
_QUARTER_TURN = np.array([[0.0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
_ABOUT_Z = [np.linalg.matrix_power(_QUARTER_TURN, k) for k in range(4)]
_ONTO_FACES = [
    np.diag([1.0, sign, sign, 1])[axes]
    for axes in ([0, 1, 2, 3], [2, 0, 1, 3], [1, 2, 0, 3])
    for sign in (1, -1)
]
# The unit circle from 0° to 90°.
_QUADRANT = np.array([[1, 0, 0, 1], [_HALF, _HALF, 0, _HALF], [0, 1, 0, 1]])


def sphere(radius: float = 1) -> Multipatch:
    """The sphere in six rational patches of degree 4, one over each face of the inscribed cube.

    This is Cobb's tiling, and the parametrisation that Bembel uses.
    """
    radius = positive_number("radius", radius)
    # Seen from the south pole, the top tile is a plane region bounded by four arcs of 30°.
    corner, weight = (math.sqrt(3) - 1) / 2, math.cos(math.pi / 12)
    bulge = math.sqrt(2) - weight
    x = np.outer([-1, 0, 1], [corner, bulge, corner])
    y = x.T
    w = np.array([[1, weight, 1], [weight, 1, weight], [1, weight, 1]])
    # The inverse stereographic projection is quadratic, and so doubles the degree.
    ww, rr = _product(w, w), _product(x, x) + _product(y, y)
    top = np.stack([2 * _product(x, w), 2 * _product(y, w), ww - rr, ww + rr], axis=-1)
    top *= np.array([radius, radius, radius, 1]) / top[0, 0, 3]
    return _assemble(_turned([top], _ONTO_FACES))


def torus(major: float = 2, minor: float = 0.5) -> Multipatch:
    """The torus (√(x² + y²) − major)² + z² = minor², in 16 patches."""
    major, minor = positive_number("major", major), positive_number("minor", minor)
    if minor >= major:
        raise ValueError(f"minor must be below major = {major:g}, not {minor:g}")
    place = np.array([[minor, 0, 0], [0, minor, 0], [major, 0, 1]])
    return _revolve([arc[:, [0, 1, 3]] @ place for arc in _turned([_QUADRANT], _ABOUT_Z)])


def cube(side: float = 1) -> Multipatch:
    """The surface of a cube, in six bilinear patches."""
    h = positive_number("side", side) / 2
    top = np.array([[[x, y, h, 1] for y in (-h, h)] for x in (-h, h)])
    return _assemble(_turned([top], _ONTO_FACES))


def drilled_cube(side: float = 2, radius: float = 0.5) -> Multipatch:
    """A cube with a bore along each axis: 48 patches, genus 5.

    With a = side and r = radius, its area is 6(a² − πr²) + 6πra − 24√2 r².
    """
    h, radius = positive_number("side", side) / 2, positive_number("radius", radius)
    if radius >= h:
        raise ValueError(f"radius must be below half the side, {h:g}, not {radius:g}")
    rim = _arc(radius, h)
    # Two bores meet in an ellipse, which lies in the plane z = x.
    crossing = rim[:, [0, 1, 0, 3]]
    quarter = [np.stack([rim, _segment(h, h)]), np.stack([crossing, rim])]
    return _assemble(_turned(_turned(quarter, _ABOUT_Z), _ONTO_FACES))


def hyperboloid() -> Multipatch:
    """The hyperboloid of one sheet x² + y² − z² = 1 for −2 ≤ z ≤ 2, in eight patches."""
    half = math.asinh(2) / 2
    upper = np.array(
        [[1, 0, 1], [math.cosh(half), math.sinh(half), math.cosh(half)], [math.sqrt(5), 2, 1]]
    )
    return _revolve([upper[::-1] * [1, -1, 1], upper])


def cylinder(radius: float = 1, height: float = 2) -> Multipatch:
    """The wall of a cylinder, open at both ends, in four patches."""
    radius, h = positive_number("radius", radius), positive_number("height", height) / 2
    return _revolve([np.array([[radius, -h, 1], [radius, h, 1]])])


def rectangle(width: float = 1, height: float = 1) -> Multipatch:
    """The rectangle [0, width] × [0, height] in the plane z = 0, as one bilinear patch."""
    width, height = positive_number("width", width), positive_number("height", height)
    return _assemble([np.array([[[x, y, 0, 1] for y in (0, height)] for x in (0, width)])])


def disk(radius: float = 1) -> Multipatch:
    """The disk in the plane z = 0: a square with four patches around it, and no singular point."""
    radius = positive_number("radius", radius)
    h = 0.35 * radius
    edge = _segment(h, 0)
    # The square runs along its edges at the speed of its neighbours.
    t, w = edge[:, 1], edge[:, 3]
    square = np.stack([np.outer(t, w), np.outer(w, t), np.zeros((3, 3)), np.outer(w, w)], axis=-1)
    return _assemble([square, *_turned([np.stack([edge, _arc(radius, 0)])], _ABOUT_Z)])


def circle(radius: float = 1) -> Multipatch:
    """The circle in the plane z = 0, a closed curve of four arcs that starts on the x axis."""
    radius = positive_number("radius", radius)
    return _assemble(_turned([_QUADRANT * [radius, radius, 1, 1]], _ABOUT_Z))


def icosphere(level: int) -> "Mesh":
    """A `Mesh` of the unit sphere: an icosahedron divided `level` times, 20·4^level triangles."""
    from igagrf.geometry.icosphere import icosphere

    return icosphere(level)


def _arc(radius: float, z: float) -> Floats:
    """The circle from −45° to 45° at height z."""
    s = radius * _HALF
    return np.array([[s, -s, z, 1], [radius, 0, z * _HALF, _HALF], [s, s, z, 1]])


def _segment(h: float, z: float) -> Floats:
    """The line from (h, −h, z) to (h, h, z), with the weights of `_arc`."""
    return np.array([[h, -h, z, 1], [h * _HALF, 0, z * _HALF, _HALF], [h, h, z, 1]])


def _product(a: Floats, b: Floats) -> Floats:
    """The Bernstein coefficients `(5, 5)` of the product of two biquadratics `(3, 3)`."""
    rule = np.zeros((5, 3, 3))
    for i, j in np.ndindex(3, 3):
        rule[i + j, i, j] = math.comb(2, i) * math.comb(2, j) / math.comb(4, i + j)
    return np.einsum("mik,njl,ij,kl->mn", rule, rule, a, b)


def _revolve(profiles: list[Floats]) -> Multipatch:
    """The surface swept about the z axis by Bézier curves of points (wr, wz, w)."""
    x, y, _, v = _QUADRANT.T
    nets = [
        np.stack([np.outer(x, r), np.outer(y, r), np.outer(v, z), np.outer(v, w)], axis=-1)
        for r, z, w in (profile.T for profile in profiles)
    ]
    return _assemble(_turned(nets, _ABOUT_Z))


def _turned(nets: list[Floats], rotations: list[Floats]) -> list[Floats]:
    return [net @ rotation.T for rotation in rotations for net in nets]


def _assemble(nets: list[Floats]) -> Multipatch:
    patches = []
    for net in nets:
        weights = net[..., 3]
        knots = [np.repeat([0.0, 1.0], n) for n in weights.shape]
        patches.append(Patch(knots, net[..., :3] / weights[..., None], weights))
    return Multipatch(patches)
