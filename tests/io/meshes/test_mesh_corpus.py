import numpy as np
import pytest

import igagrf as ig

FILES = [
    "annulus.msh", "beetle.obj", "bunny.off", "cow.obj", "hand.mesh", "horse_quad.obj",
    "pial_left.gii.gz", "spot.obj",
]  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_corpus_mesh_has_its_measures_and_samples(shared, manifest, name):
    facts = manifest[f"mesh/{name}"]
    mesh = ig.load_geometry(shared / "corpus" / "mesh" / name)
    assert mesh.measure == pytest.approx(facts["area"], rel=1e-3 if "quad" in name else 1e-7)
    assert (mesh.closed, mesh.n_components) == (facts["closed"], facts["components"])
    space = ig.discretize(mesh)
    field = ig.Matern(space, nu=1, range=6 * space.size, normalize=None)
    # Integrating (κ² − Δ)u = W over any mesh leaves κ² ∫u = ∫W, whose variance is the area.
    noise = field.kappa**2 * field.sample(128, rng=0).integral()
    assert np.mean(noise**2) == pytest.approx(facts["area"], rel=0.4)
