"""Recover the thickness of a cortex from a few hundred of its vertices.

The surface and its thickness are FreeSurfer's fsaverage5 template, as the nilearn package ships it
(`pip install nilearn`; nothing is downloaded). The field lives on the folded surface, so two banks
of a sulcus are far apart though they touch in space. Pictures use the inflated surface.
"""

from importlib.util import find_spec
from pathlib import Path

import nibabel
import numpy as np
from _shared import panels, parse_arguments, save_picture

import igagrf as ig

MEDIAL_WALL = 0.5  # mm; where the hemispheres join there is no cortex


def template(name: str) -> Path:
    package = find_spec("nilearn")
    if package is None or package.origin is None:
        raise SystemExit("this example reads its data from nilearn; run pip install nilearn")
    return Path(package.origin).parent / "datasets" / "data" / "fsaverage5" / f"{name}_left.gii.gz"


def cortex() -> tuple[ig.Mesh, ig.Mesh, np.ndarray]:
    """The folded and the inflated surface without the medial wall, and the thickness."""
    folded, triangles = nibabel.load(template("white")).agg_data()
    inflated = nibabel.load(template("infl")).agg_data()[0]
    thickness = nibabel.load(template("thick")).agg_data()
    triangles = triangles[(thickness[triangles] > MEDIAL_WALL).all(axis=1)]
    used, cells = np.unique(triangles, return_inverse=True)
    cells = cells.reshape(-1, 3)
    return ig.Mesh(folded[used], cells), ig.Mesh(inflated[used], cells), thickness[used]


def draw(path: Path, inflated: ig.Mesh, maps: dict[str, np.ndarray]) -> None:
    space, (figure, axes) = ig.discretize(inflated), panels(2, 2, size=(4.4, 2.7))
    for ax, (title, values) in zip(axes, maps.items(), strict=True):
        limits = None if title == "standard deviation" else (1.5, 3.5)
        u = ig.Function(space, values)
        ig.plot(u, ax=ax, view=(0, 180), clim=limits, label="mm", title=title)
    save_picture(figure, path)


def main() -> None:
    arguments = parse_arguments(__doc__)
    folded, inflated, thickness = cortex()
    space = ig.discretize(folded)
    order = np.random.default_rng(0).permutation(space.ndofs)
    seen, hidden = np.split(order, [100 if arguments.quick else 600])
    known = {"nu": 1, "range": 20} if arguments.quick else {}
    fitted = ig.fit(space, space.nodes[seen], thickness[seen], noise=0.02, **known)
    print(fitted)

    posterior = fitted.posterior
    mean, deviation = posterior.mean.coefficients, np.sqrt(posterior.variance(space.nodes))
    misses = (mean - thickness)[hidden]
    print(
        f"from {len(seen)} vertices, the other {len(hidden):,} have an RMSE of "
        f"{np.sqrt(np.mean(misses**2)):.2f} mm, against a spread of {thickness.std():.2f} mm; "
        f"{np.mean(np.abs(misses) < 1.96 * deviation[hidden]):.0%} lie in their 95 % intervals"
    )
    maps = {
        "thickness": thickness,
        f"kriged from {len(seen)} vertices": mean,
        "conditional sample": posterior.sample(rng=0).coefficients,
        "standard deviation": deviation,
    }
    draw(arguments.output / "cortex_thickness.png", inflated, maps)


if __name__ == "__main__":
    main()
