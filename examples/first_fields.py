"""The picture in the README: Matérn fields on three exact NURBS surfaces."""

from _shared import panels, parse_arguments, save_picture

import igagrf as ig


def main() -> None:
    arguments = parse_arguments(__doc__)
    stretched = ig.anisotropy(lambda p: p[:, [1, 0, 2]] * [-1, 1, 0], along=5)
    models = [
        (ig.shapes.sphere(), "ν = 0.6", {"nu": 0.6, "range": 0.6}),
        (ig.shapes.drilled_cube(), "ν = 1.5", {"nu": 1.5, "range": 0.6}),
        (
            ig.shapes.torus(2, 0.8),
            "ν = 3, anisotropic",
            {"nu": 3, "range": 0.6, "diffusion": stretched},
        ),
    ]
    figure, axes = panels(1, 3, (3.2, 2.9), width_ratios=[1, 1, 1.4])
    for ax, (geometry, title, model) in zip(axes, models, strict=True):
        size = 0.15 if arguments.quick else geometry.measure**0.5 / 200
        field = ig.Matern(ig.discretize(geometry, degree=2, size=size), **model)
        ig.plot(field.sample(rng=1), ax=ax, title=title, clim=(-3, 3), colorbar=False)
    save_picture(figure, arguments.output / "first_fields.png")


if __name__ == "__main__":
    main()
