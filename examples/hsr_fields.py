"""Figures 8 and 10 of HSR: Whittle–Matérn fields on the sphere and the drilled cube, or any file.

HSR is Harbrecht, Sonderegger and von Rickenbach, Simulation of Gaussian random fields on surfaces
using the isogeometric finite element method. One white noise drives all panels of a figure.
"""

from itertools import product
from pathlib import Path

from _shared import panels, parse_arguments, save_picture

import igagrf as ig


def draw(path: Path, space: ig.Space, betas: list[float], kappas: list[float]) -> None:
    figure, axes = panels(len(kappas), len(betas), (2.4, 2.5))
    for ax, (kappa, beta) in zip(axes, product(kappas, betas), strict=True):
        u = ig.Matern(space, beta=beta, kappa=kappa, tol=1e-3).sample(rng=1)
        ig.plot(u, ax=ax, colorbar=False, title=f"β = {beta:g}, κ = {kappa:.3g}")
    save_picture(figure, path)


def main() -> None:
    arguments = parse_arguments(__doc__, geometry=True)
    betas, kappas = ([1.0, 2.0], [1.0]) if arguments.quick else ([0.75, 1.25, 2.0], [2.0, 10.0])
    level = 2 if arguments.quick else 6
    sphere = ig.discretize(ig.shapes.sphere(), degree=2, level=level)
    draw(arguments.output / "hsr_figure_8.png", sphere, betas, kappas)

    geometry = arguments.geometry
    radius = (geometry.bounds[1] - geometry.bounds[0]).max() / 2
    degree = 1 if isinstance(geometry, ig.Mesh) else 2
    space = ig.discretize(geometry, degree=degree, size=radius * 2.0 ** (1 - level))
    draw(arguments.output / "hsr_figure_10.png", space, betas, [k / radius for k in kappas])


if __name__ == "__main__":
    main()
