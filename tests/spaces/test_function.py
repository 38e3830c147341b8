import numpy as np
import pytest
from oracles import points_on_sphere, sphere_space

import igagrf as ig

POINTS = points_on_sphere(7)


def test_projection_integral_norm_and_error():
    u = sphere_space(4, 3).project(lambda p: p[:, 2] ** 2)
    np.testing.assert_allclose(u(POINTS), POINTS[:, 2] ** 2, atol=2e-5)
    assert u.integral() == pytest.approx(4 * np.pi / 3)
    assert u.norm() == pytest.approx(np.sqrt(4 * np.pi / 5))
    assert u.error(lambda p: p[:, 2] ** 2 + p[:, 0]) == pytest.approx(np.sqrt(4 * np.pi / 3))


def test_a_batch_behaves_like_its_members():
    space = sphere_space(2, 2)
    batch = ig.Function(space, np.random.default_rng(0).normal(size=(70, space.ndofs)))
    assert len(batch) == 70 and batch[3](POINTS[0]).shape == (1,) and len(batch[5:9]) == 4
    np.testing.assert_allclose(batch(POINTS), [u(POINTS) for u in batch])
    np.testing.assert_allclose(batch.norm(), batch.error(0), rtol=1e-4)
    np.testing.assert_allclose(batch.integral()[-1], batch[-1].integral())


def test_a_coarse_function_projects_to_itself():
    space = sphere_space(2, 3)
    coarse = ig.Function(space.coarser, np.random.default_rng(0).normal(size=space.coarser.ndofs))
    fine = space.project(coarse)
    np.testing.assert_allclose(
        fine.coefficients, space.prolongation @ coarse.coefficients, atol=1e-4
    )
    assert coarse.error(fine) < 1e-5


@pytest.mark.parametrize(
    ("points", "message"),
    [([[30, 45, 0]], "far from the geometry"), ([[1, 0]], "lonlat"), ([np.nan, 0, 1], "finite")],
)
def test_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        sphere_space(2, 2).project(1)(points)


def test_coefficients_of_the_wrong_shape():
    with pytest.raises(ValueError, match="must have shape"):
        ig.Function(sphere_space(2, 2), np.zeros(5))
