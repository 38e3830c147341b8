"""Every public NURBS and CAD file either samples, with the manifest's facts, or is refused."""

import warnings
from contextlib import nullcontext

import numpy as np
import pytest

import igagrf as ig

NURBS = ("bembel", "geopdes", "gismo", "g2", "3dm", "geomdl_json", "smesh", "bpd")
CAD = ("iges", "step")
REFUSALS = {"unsupported": "volume|hierarchical", "trimmed": "trimmed.*STEP"}
# The manifest gives the areas of STEP and IGES files in mm².
MILLIMETRES = {"mm": 1, "inch": 25.4, "foot": 304.8, "m": 1000}
# A lid that rests on a rim, ribs that end on a skin, and two wings with a cap each at one root.
OVERLAYS = {
    "g2/teapot.g2": "lies inside the other",
    "smesh/stabilizer": "lies inside the other",
    "step/simple_wing.stp": "lie on one another",
}


def check(path, entry):
    kind = entry["path"].partition("/")[0]
    with warnings.catch_warnings():
        if "gap" in entry["difficulties"]:
            warnings.filterwarnings("ignore", ".*nearly meet")
        overlay = OVERLAYS.get(entry["path"])
        with pytest.warns(ig.AccuracyWarning, match=overlay) if overlay else nullcontext():
            geometry = ig.load_geometry(path)
    area = geometry.measure * (MILLIMETRES[geometry.units] ** 2 if kind in CAD else 1)
    assert area == pytest.approx(entry["area"], rel=1e-3 if kind in (*CAD, "bpd") else 1e-7)
    assert (geometry.closed, geometry.n_components) == (entry["closed"], entry["components"])

    space = ig.discretize(geometry, degree=1 if kind in CAD else 2, level=0 if kind in CAD else 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ig.AccuracyWarning)  # of the coarse space
        sample = ig.Matern(space, nu=1, range=geometry.measure**0.5 / 2).sample(rng=0)
    assert 0.1 < sample.norm() / np.sqrt(geometry.measure) < 20


@pytest.mark.parametrize("kind", NURBS + CAD)
def test_files_sample_or_are_refused_by_name(shared, manifest, subtests, kind):
    entries = [entry for name, entry in manifest.items() if name.startswith(f"{kind}/")]
    assert entries
    for entry in entries:
        path = shared / "corpus" / entry["path"]
        with subtests.test(entry["path"]):
            if entry.get("area") is None:
                with pytest.raises(ig.GeometryError, match=REFUSALS[entry["difficulties"][0]]):
                    ig.load_geometry(path)
            else:
                check(path, entry)


@pytest.mark.parametrize("name", ["bembel/sphere.dat", "gismo/sphere_u8p.xml", "g2/sphere.g2"])
def test_spheres_have_the_eigenvalues_of_a_sphere(shared, name):
    space = ig.discretize(ig.load_geometry(shared / "corpus" / name), degree=4, size=0.2)
    values, _ = ig.EllipticOperator(space).eigenpairs(16)
    assert values == pytest.approx(
        [n * (n + 1) for n in range(4) for _ in range(2 * n + 1)], abs=1e-4
    )
