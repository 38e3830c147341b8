"""Take patches apart and put them together in other ways, without changing their shape."""

from math import comb

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse.linalg import eigsh

import igagrf as ig

LINEAR = [0, 0, 1, 1]
SPHERE_EIGENVALUES = np.repeat([0, 2, 6, 12], [1, 3, 5, 7])


def quad(a, b, c, d):
    """The bilinear patch with these corners in turn."""
    return ig.Patch([LINEAR, LINEAR], [[a, d], [b, c]])


def box(x0, x1, y0, y1):
    return quad((x0, y0), (x1, y0), (x1, y1), (x0, y1))


def line(a, b):
    return ig.Patch([LINEAR], [a, b])


def transposed(patch):
    return ig.Patch(patch.knots[::-1], patch.points.swapaxes(0, 1), patch.weights.T)


def backwards(patch):
    return ig.Patch(
        [-patch.knots[0][::-1], *patch.knots[1:]], patch.points[::-1], patch.weights[::-1]
    )


def _homogeneous(patch):
    weights = patch.weights[..., None]
    return np.concatenate([patch.points * weights, weights], axis=-1)


def _with_net(patch, knots, net):
    return ig.Patch([knots, *patch.knots[1:]], net[..., :3] / net[..., 3:], net[..., 3])


def inserted(patch, fraction, times=1):
    """With a knot inserted at a fraction of u, by SciPy."""
    knots = patch.knots[0]
    spline = BSpline(knots, _homogeneous(patch), patch.degrees[0])
    spline = spline.insert_knot(knots[0] + fraction * np.ptp(knots), times)
    return _with_net(patch, spline.t, spline.c[: len(spline.t) - spline.k - 1])


def split(patch, fraction):
    """The two parts on either side of a fraction of u."""
    degree = patch.degrees[0]
    patch = inserted(patch, fraction, degree)
    knots, net = patch.knots[0], _homogeneous(patch)
    cut = knots[0] + fraction * np.ptp(knots)
    first = np.searchsorted(knots, cut)
    return [
        _with_net(patch, np.r_[knots[: first + degree], cut], net[:first]),
        _with_net(patch, np.r_[cut, knots[first:]], net[first - 1 :]),
    ]


def substituted(patch, bezier):
    """A patch that is Bézier in u, at u = the polynomial with the Bézier coefficients `bezier`."""
    degree, inner = patch.degrees[0], len(bezier) - 1
    total = degree * inner

    def bernstein(n, x):
        return np.array([comb(n, k) * x**k * (1 - x) ** (n - k) for k in range(n + 1)]).T

    x = (1 - np.cos(np.linspace(0, np.pi, total + 1))) / 2
    change = np.linalg.solve(bernstein(total, x), bernstein(degree, bernstein(inner, x) @ bezier))
    net = np.tensordot(change, _homogeneous(patch), 1)
    return _with_net(patch, np.repeat([0, 1], total + 1), net)


def hastened(patch, factor):
    """A patch that is Bézier in u, run at another speed by a Möbius change of u."""
    scale = factor ** np.arange(len(patch.weights))
    return ig.Patch(patch.knots, patch.points, (patch.weights.T * scale).T)


def shuffled(patches, rng):
    """In another order, each turned or mirrored and with another knot range."""
    result = []
    for index in rng.permutation(len(patches)):
        patch = patches[index]
        for _ in range(rng.integers(4)):
            patch = backwards(transposed(patch) if patch.dim == 2 else patch)
        if patch.dim == 2 and rng.random() < 0.5:
            patch = transposed(patch)
        knots = [k * rng.uniform(0.1, 30) + rng.normal() for k in patch.knots]
        result.append(ig.Patch(knots, patch.points, patch.weights))
    return result


def spheres():
    """The unit sphere in many guises, by name."""
    rng = np.random.default_rng(1)
    faces = list(ig.shapes.sphere().patches)
    first, *others = faces
    uneven = [hastened(face, rng.uniform(0.5, 2)) for face in shuffled(faces, rng)]
    return {
        "six patches": faces,
        "one patch": [globe()],
        "other knots": [inserted(face, rng.uniform(0.2, 0.8)) for face in shuffled(faces, rng)],
        "T-junctions": [*split(first, 0.37), *others],
        "other weights": shuffled([hastened(transposed(face), 1.3) for face in uneven], rng),
        "other degree": [substituted(first, [0, 0.3, 1]), *others],
        "turned halves": turned_halves(0.4),
        "no common knots": [part for face in uneven for part in split(face, rng.uniform(0.3, 0.7))],
    }


def globe():
    """The unit sphere as one patch, with a seam and two poles."""
    ring = np.array([[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]])
    radius, height = np.array([0, 1, 1, 1, 0]), np.array([-1, -1, 0, 1, 1])
    points = np.dstack([ring[:, None] * radius[:, None], np.tile(height, (9, 1))])
    weights = 0.5 ** (np.arange(9) % 2 / 2)
    knots = [np.repeat(np.arange(n), [3, *[2] * (n - 2), 3]) for n in (5, 3)]
    return ig.Patch(knots, points, np.outer(weights, weights[:5]))


def turned_halves(angle):
    """Two hemispheres, of which one is turned about the axis."""
    whole = globe()
    c, s = np.cos(angle), np.sin(angle)
    knots = [whole.knots[0], [0, 0, 0, 1, 1, 1]]
    turned = whole.points[:, 2:] @ np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])
    return [ig.Patch(knots, net, whole.weights[:, :3]) for net in (whole.points[:, :3], turned)]


def eigenvalues(space, count=16):
    start = np.random.default_rng(0).normal(size=space.ndofs)
    shift = -1 / space.geometry.measure ** (2 / space.geometry.dim)
    found = eigsh(space.stiffness, count + 6, space.mass, sigma=shift, v0=start)[0]
    return np.sort(found)[:count]


def points_on(geometry, count, rng):
    """`count` points on each patch."""
    points = []
    for patch in geometry.patches:
        low, high = np.array([knots[[0, -1]] for knots in patch.knots]).T
        points.append(patch(rng.uniform(low, high, (count, patch.dim))))
    return np.concatenate(points)


def largest_jump(space, count=23):
    """The most by which a basis function differs between patches, at points of their edges."""
    chart, rng = space.geometry._chart, np.random.default_rng(0)
    t = rng.random(count)
    rim = np.concatenate(
        [np.c_[t, 0 * t], np.c_[t, 0 * t + 1], np.c_[0 * t, t], np.c_[0 * t + 1, t]]
    )
    patch, rim = np.repeat(np.arange(len(chart)), len(rim)), np.tile(rim, (len(chart), 1))
    points, inside = chart.at(patch, rim)[:, 0], chart.at(patch, rim.clip(1e-3, 1 - 1e-3))[:, 0]
    beyond = points + 1e-8 * (points - inside)  # a hair's breadth into the neighbour
    return abs(space._layout.basis(patch, rim) - space.basis_at(beyond)).max()
