import math
from pathlib import Path

import numpy as np
import pytest

import igagrf as ig
from igagrf import shapes

PI = math.pi
FILES = sorted((Path(__file__).parents[2] / "geometries").glob("*.dat"))
GRID = np.stack(np.meshgrid(*[np.linspace(0.01, 0.99, 5)] * 2), axis=-1)


def points_on(shape):
    return np.concatenate([patch(GRID).reshape(-1, 3) for patch in shape.patches]).T


@pytest.mark.parametrize(
    ("name", "arguments", "patches", "closed", "measure"),
    [
        ("sphere", (3,), 6, True, 36 * PI),
        ("torus", (3, 0.7), 16, True, 8.4 * PI**2),
        ("cube", (2,), 6, True, 24),
        ("drilled_cube", (3, 1), 48, True, 6 * (9 - PI) + 18 * PI - 24 * 2**0.5),
        ("hyperboloid", (), 8, False, 2 * PI * (6 + math.asinh(8**0.5) / 2**0.5)),
        ("cylinder", (2, 5), 4, False, 20 * PI),
        ("rectangle", (2, 3), 1, False, 6),
        ("disk", (2,), 5, False, 4 * PI),
        ("circle", (2,), 4, True, 4 * PI),
    ],
)
def test_measure_and_topology(name, arguments, patches, closed, measure):
    shape = getattr(shapes, name)(*arguments)
    assert (len(shape.patches), shape.closed, shape.n_components) == (patches, closed, 1)
    assert shape.measure == pytest.approx(measure, rel=1e-11)


@pytest.mark.parametrize(
    ("name", "equation"),
    [
        ("sphere", lambda x, y, z: x**2 + y**2 + z**2 - 1),
        ("torus", lambda x, y, z: np.hypot(np.hypot(x, y) - 2, z) - 0.5),
        ("cylinder", lambda x, y, z: np.hypot(x, y) - 1),
        ("hyperboloid", lambda x, y, z: x**2 + y**2 - z**2 - 1),
    ],
)
def test_points_satisfy_the_equation(name, equation):
    assert np.abs(equation(*points_on(getattr(shapes, name)()))).max() < 1e-14


@pytest.mark.parametrize("name", ["sphere", "cube", "cylinder", "hyperboloid"])
def test_normals_point_outwards(name):
    for patch in getattr(shapes, name)().patches:
        x, along_u, along_v = patch([[0.5, 0.5], [0.51, 0.5], [0.5, 0.51]])
        assert np.cross(along_u - x, along_v - x) @ x > 0


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("sphere", (0,)), ("cube", (math.nan,)), ("torus", (1, 1)), ("drilled_cube", (2, 1))],
)
def test_impossible_sizes_are_refused(name, arguments):
    with pytest.raises(ValueError, match="must be"):
        getattr(shapes, name)(*arguments)


def test_shipped_files_are_the_shapes():
    assert {"drilled_cube", "sphere", "torus"} <= {file.stem for file in FILES}
    for file in FILES:
        shape = getattr(shapes, file.stem)()
        assert np.allclose(points_on(ig.load_geometry(file)), points_on(shape), rtol=0, atol=1e-14)
