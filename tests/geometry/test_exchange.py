import numpy as np
import pytest
from geomdl import BSpline

import igagrf as ig
from igagrf.geometry.trimming import trim

RNG = np.random.default_rng(0)
NET = np.dstack([*np.indices((5, 3)), RNG.random((5, 3))])
KNOTS = [[0, 0, 0, 0.3, 0.6, 1, 1, 1], [0, 0, 0.4, 1, 1]]
PATCH = ig.Patch(KNOTS, NET, 1 + RNG.random((5, 3)))


def loop(*corners):
    knots = [0, *np.linspace(0, 1, len(corners) + 1), 1]
    return ig.Patch([knots], [*corners, corners[0]])


def test_geomdl_evaluates_the_same_points_and_gives_the_patch_back():
    surface, parameters = ig.to_geomdl(PATCH), RNG.random((9, 2))
    assert np.allclose(surface.evaluate_list(parameters.tolist()), PATCH(parameters))
    assert np.allclose(ig.from_geomdl(surface).patches[0](parameters), PATCH(parameters))


@pytest.mark.parametrize("name", ["torus", "circle"])
def test_containers_go_there_and_back(name):
    shape = getattr(ig.shapes, name)()
    back = ig.from_geomdl(ig.to_geomdl(shape))
    assert back.closed and back.measure == pytest.approx(shape.measure, rel=1e-13)


def test_what_is_no_curve_or_surface_is_refused():
    with pytest.raises(ig.GeometryError, match="volume"):
        ig.from_geomdl(BSpline.Volume())
    with pytest.raises(ig.GeometryError, match="no control points"):
        ig.from_geomdl(BSpline.Surface())
    with pytest.raises(TypeError, match="not str"):
        ig.from_geomdl("sphere")


def test_trimmed_geomdl_surface_is_refused():
    surface = ig.to_geomdl(PATCH)
    triangle = BSpline.Curve()
    triangle.degree = 1
    triangle.ctrlpts = [[0.1, 0.1], [0.9, 0.1], [0.5, 0.8], [0.1, 0.1]]
    triangle.knotvector = [0, 0, 1, 2, 3, 3]
    surface.trims = [triangle]
    with pytest.raises(ig.GeometryError, match=r"trimmed.*STEP"):
        ig.from_geomdl(surface)


def test_rectangular_trim_keeps_the_points_inside_it():
    part = trim(PATCH, [loop((0.1, 0.4), (0.7, 0.4), (0.7, 0.9), (0.1, 0.9))], "here")
    assert np.allclose([knots[[0, -1]] for knots in part.knots], [[0.1, 0.7], [0.4, 0.9]])
    parameters = [0.1, 0.4] + RNG.random((20, 2)) * [0.6, 0.5]
    assert np.allclose(part(parameters), PATCH(parameters))


def test_rectangular_hole_is_refused():
    hole = loop((0.1, 0.4), (0.7, 0.4), (0.7, 0.9), (0.1, 0.9))
    with pytest.raises(ig.GeometryError, match="trimmed"):
        trim(PATCH, [hole], "here", keep_inside=False)
