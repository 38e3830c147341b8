"""Figure 4 of JLP: Z = L^−α W on the sphere, for L = −div(D∇) + V with varying V and D.

JLP is Jansson, Lang and Pereira, Non-stationary Gaussian random fields on hypersurfaces.
"""

import numpy as np
from _shared import panels, parse_arguments, save_picture

import igagrf as ig


def barrier(points: np.ndarray) -> np.ndarray:
    """A potential that all but turns the field off in a band."""
    x, y, z = points.T
    return np.where(np.abs(y**6 + x**3 - z**2 - 0.3) < 0.2, 1e5, 10.0)


def slope(points: np.ndarray) -> np.ndarray:
    """|∇f| on the sphere for f = y."""
    return np.hypot(points[:, 0], points[:, 2])


# D = ρ₁ ∇f ∇fᵀ + ρ₂ X Xᵀ with the skew gradient X, for ρ₁ = 1 and ρ₂ = 25.
LEVEL_SETS = ig.anisotropy([0, 1, 0], along=slope, across=lambda points: 5 * slope(points))
PANELS = [
    ("(a) α = 0.55", 0.55, {"potential": 10}),
    ("(b) α = 1.5", 1.5, {"potential": 10}),
    ("(c) α = 0.75, varying V", 0.75, {"potential": barrier}),
    ("(d) α = 0.75, varying D", 0.75, {"potential": 10, "diffusion": LEVEL_SETS}),
]


def main() -> None:
    arguments = parse_arguments(__doc__)
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=2 if arguments.quick else 6)
    figure, axes = panels(1, 4, (2.5, 3.0))
    for ax, (title, alpha, coefficients) in zip(axes, PANELS, strict=True):
        L = ig.EllipticOperator(space, **coefficients)
        field = ig.GaussianField(L, ig.densities.matern(kappa=0, beta=alpha), tol=1e-3)
        u = field.sample(rng=4)
        # In (d), D vanishes at two poles, whose spikes would take up the whole colour scale.
        clim = tuple(np.quantile(u.coefficients, [0.005, 0.995]))
        ig.plot(u, ax=ax, view=(20, -25), clim=clim, colorbar=False, title=title)
    save_picture(figure, arguments.output / "jlp_figure_4.png")


if __name__ == "__main__":
    main()
