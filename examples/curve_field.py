"""Random fields on curves: a knot in space, and a circle that a non-stationary field displaces."""

import numpy as np
from _shared import panels, parse_arguments, save_picture
from scipy.interpolate import make_interp_spline

import igagrf as ig


def trefoil() -> ig.Multipatch:
    """A closed cubic spline through 24 points of the trefoil knot."""
    t = np.linspace(0, 2 * np.pi, 25)
    points = [np.sin(t) + 2 * np.sin(2 * t), np.cos(t) - 2 * np.cos(2 * t), -np.sin(3 * t)]
    tangent = [(1, [5.0, 0.0, -3.0])]
    spline = make_interp_spline(t, np.column_stack(points), bc_type=(tangent, tangent))
    return ig.Multipatch([ig.Patch([spline.t], spline.c)])


def main() -> None:
    arguments = parse_arguments(__doc__)
    size = 0.02 if arguments.quick else 0.005
    figure, (left, right) = panels(1, 2, (3.8, 3.4))

    knot = ig.Matern(ig.discretize(trefoil(), size=5 * size), nu=1.5, range=2)
    ig.plot(knot.sample(rng=0), ax=left, view=(65, -90), title="ν = 1.5 on a trefoil knot")

    space = ig.discretize(ig.shapes.circle(), size=size)
    field = ig.Matern(space, nu=2, range=lambda x: 0.35 * 4 ** x[:, 0], sigma=0.08)
    angles = np.linspace(0, 2 * np.pi, 1500)
    points = np.column_stack([np.cos(angles), np.sin(angles)])
    right.plot(*points.T, "k:", linewidth=0.8)
    for values in field.sample(2, rng=0)(points):
        right.plot(*(points.T * (1 + values)))
    right.set(aspect="equal", title="The range grows from left to right")
    right.set_axis_off()
    save_picture(figure, arguments.output / "curve_field.png")


if __name__ == "__main__":
    main()
