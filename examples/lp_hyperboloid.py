"""Figures 4 and 5 of LP: a Whittle–Matérn field on a hyperboloid, and its covariance error.

LP is Lang and Pereira, Galerkin–Chebyshev approximation of Gaussian random fields on compact
Riemannian manifolds, section 7.2. Splines on the exact surface stand beside their triangles.
"""

import warnings

import numpy as np
from _shared import decay_rate, finish, panels, parse_arguments, save_picture, save_table
from lp_sphere import practical_kappa

import igagrf as ig

HEIGHTS = np.linspace(-2, 2, 101)
POINTS = np.column_stack([np.hypot(1, HEIGHTS), 0 * HEIGHTS, HEIGHTS])


def triangles(fineness: int) -> ig.Space:
    """Linear elements on a grid over x² + y² − z² = 1. A fineness of 20 has 540,900 nodes."""
    around, up = 45 * fineness, 30 * fineness + 1
    angle, z = np.meshgrid(2 * np.pi * np.arange(around) / around, np.linspace(-2, 2, up))
    vertices = np.stack([np.hypot(1, z) * np.cos(angle), np.hypot(1, z) * np.sin(angle), z], -1)
    here = np.arange(around * up).reshape(up, around)
    beside = np.roll(here, -1, axis=1)
    corners = [here[:-1], beside[:-1], beside[1:], here[:-1], beside[1:], here[1:]]
    return ig.discretize(ig.Mesh(vertices.reshape(-1, 3), np.stack(corners, -1).reshape(-1, 3)))


def covariances(space: ig.Space, kappa: float) -> np.ndarray:
    """Between (1, 0, 0) and `POINTS`; on triangles, those of the lumped Chebyshev filter."""
    with warnings.catch_warnings(action="ignore", category=ig.AccuracyWarning):  # coarse on purpose
        method = "chebyshev" if isinstance(space.geometry, ig.Mesh) else "auto"
        field = ig.Matern(space, nu=1, kappa=kappa, method=method)
        if method == "chebyshev":
            order = field.sample(rng=0).info["order"]
            field = ig.Matern(space, nu=1, kappa=kappa, method=ig.Chebyshev(order))
    return field.covariance(POINTS, [1, 0, 0])[:, 0]


def main() -> None:
    arguments = parse_arguments(__doc__)
    quick, surface = arguments.quick, ig.shapes.hyperboloid()
    kappa = practical_kappa(1, 3 if quick else 0.5)
    reference = covariances(triangles(3 if quick else 20), kappa)
    families = {
        "triangles": [triangles(m) for m in ((1, 2) if quick else (2, 3, 5, 8))],
        "quadratic splines": [
            ig.discretize(surface, degree=2, level=j) for j in ((2, 3) if quick else (3, 4, 5))
        ],
    }

    figure, (left, right) = panels(1, 2)
    u = ig.Matern(families["quadratic splines"][-1], nu=1, kappa=kappa).sample(rng=0)
    ig.plot(u, ax=left, observations=POINTS, view=(15, -25), title="A sample, and the points")
    rows = []
    for name, spaces in families.items():
        sizes = [space.ndofs for space in spaces]
        errors = [np.abs(covariances(space, kappa) - reference).max() for space in spaces]
        right.loglog(sizes, errors, "o-", label=name)
        cells = ", ".join(f"{e:.1e} at {n:,}" for e, n in zip(errors, sizes, strict=True))
        rows.append([name, cells, f"{decay_rate(np.log(sizes), errors, last=4):.2f}"])
    right.loglog(sizes, 2 * errors[0] * sizes[0] / np.array(sizes), "k--", label="1 / n")
    finish(right, "unknowns n", "covariance error")
    save_picture(figure, arguments.output / "lp_hyperboloid.png")
    save_table(arguments.output / "lp_hyperboloid.md", ["space", "errors", "rate"], rows)


if __name__ == "__main__":
    main()
