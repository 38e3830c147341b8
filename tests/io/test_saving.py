import csv

import meshio
import numpy as np
import pytest
from meshes import grid

import igagrf as ig
from igagrf.io.saving import check_output


@pytest.fixture(scope="module")
def coordinates():
    """x, y and z as a batch on the square, on which they are exact."""
    space = ig.discretize(ig.shapes.rectangle(), degree=2, level=1)
    return ig.Function(space, space.nodes.T)


@pytest.mark.parametrize("shape", ["sphere", "drilled_cube", "circle"])
def test_vtu_is_watertight_and_holds_the_values(tmp_path, shape):
    geometry = getattr(ig.shapes, shape)()
    space = ig.discretize(geometry, degree=2, level=1)
    u = ig.Function(space, np.random.default_rng(0).normal(size=space.ndofs))
    ig.save(tmp_path / "u.vtu", u)
    written = meshio.read(tmp_path / "u.vtu")
    mesh = ig.Mesh(written.points, written.cells[0].data)
    assert not any(mesh._report().values())
    assert mesh.measure == pytest.approx(geometry.measure, rel=1e-3)
    assert np.allclose(written.point_data["u"][::37], u(written.points[::37]), atol=1e-6)


def test_values_at_a_mesh_keep_its_nodes_and_cells(tmp_path, coordinates):
    vertices = [[1, 1, 0], [0, 0, 50], [0, 1, 0], [0, 0, 0], [1, 0, 0], [0.5, 0.25, 0]]
    ig.save(tmp_path / "u.vtu", coordinates, at=ig.Mesh(vertices, [[3, 4, 0, 2]]))
    written = meshio.read(tmp_path / "u.vtu")
    assert written.points.tolist() == vertices
    assert written.cells_dict["quad"].tolist() == [[3, 4, 0, 2]]
    assert np.allclose(written.point_data["u_1"], [1, np.nan, 1, 0, 0, 0.25], equal_nan=True)
    with pytest.raises(ValueError, match="point 1, "):
        ig.save(tmp_path / "u.vtu", coordinates, at=ig.Mesh(vertices, [[0, 1, 2]]))


def test_values_at_points_are_exact_in_every_format(tmp_path, coordinates):
    points = np.random.default_rng(0).random((7, 2))
    for name in ("u.csv", "u.npz", "u.vtu"):
        ig.save(tmp_path / name, coordinates, at=points)
    expected = coordinates(points)
    table = np.genfromtxt(tmp_path / "u.csv", delimiter=",", names=True)
    assert table.dtype.names == ("x", "y", "z", "u_0", "u_1", "u_2")
    assert np.array_equal([table["y"], table["u_1"]], [points[:, 1], expected[1]])
    with np.load(tmp_path / "u.npz") as arrays:
        assert np.array_equal(arrays["values"], expected)
    assert np.array_equal(meshio.read(tmp_path / "u.vtu").point_data["u_0"], expected[0])
    with pytest.raises(ValueError, match="values at points"):
        ig.load_samples(tmp_path / "u.npz")


def test_names_stay_text_and_spaces_may_differ(tmp_path, coordinates):
    coarse = ig.discretize(ig.Mesh(*grid(1)))
    named = {'σ <"a" & b>': coordinates[0], "=1+1": ig.Function(coarse, coarse.nodes[:, 1])}
    ig.save(tmp_path / "u.vtu", named)
    written = meshio.read(tmp_path / "u.vtu")
    assert np.allclose([written.point_data[name] for name in named], written.points.T[:2])
    ig.save(tmp_path / "u.csv", named, at=[[0, 0]])
    header = next(csv.reader((tmp_path / "u.csv").read_text("utf-8").splitlines()))
    assert header[3:] == ['σ <"a" & b>', "'=1+1"]


def test_samples_are_named_by_their_index(tmp_path, coordinates):
    later = ig.Function(coordinates.space, coordinates.coefficients, {"start": 8})
    ig.save(tmp_path / "u.vtu", later, at=[[0, 0]])
    assert list(meshio.read(tmp_path / "u.vtu").point_data) == ["u_08", "u_09", "u_10"]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".ply", ".obj", ".off", ".stl", ".msh"])
def test_a_mesh_comes_back_from_every_format(tmp_path, suffix, capfd):
    mesh = ig.shapes.icosphere(1)
    ig.save(tmp_path / f"a{suffix}", mesh)
    assert ig.load_geometry(tmp_path / f"a{suffix}").measure == pytest.approx(mesh.measure)
    assert capfd.readouterr() == ("", "")


def test_patches_are_saved_exactly_or_as_labelled_cells(tmp_path):
    ig.save(tmp_path / "a.dat", ig.shapes.sphere())
    assert ig.load_geometry(tmp_path / "a.dat").measure == pytest.approx(4 * np.pi, rel=1e-10)
    ig.save(tmp_path / "a.vtu", ig.shapes.sphere())
    assert set(meshio.read(tmp_path / "a.vtu").cell_data["patch"][0]) == set(range(6))
    with pytest.raises(ValueError, match="no format for a curve"):
        ig.save(tmp_path / "a.stl", ig.shapes.circle())


def test_refusals_leave_an_older_file(tmp_path, coordinates):
    path, u = tmp_path / "u.csv", coordinates[0]
    path.write_text("old")
    for obj, message in [({"x": u}, "two columns"), ({"a\0": u}, "control"), ([1], "save takes")]:
        with pytest.raises(ValueError, match=message):
            ig.save(path, obj)
    with pytest.raises(ValueError, match="far from"):
        ig.save(path, u, at=[[9, 9]])
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_check_output_fails_before_the_work(tmp_path, coordinates):
    with pytest.raises(ig.LimitError, match=r"\.zarr"):
        check_output(tmp_path / "u.vtu", count=100_000)
    with pytest.raises(ig.LimitError, match="memory"):
        check_output(tmp_path / "u.csv", count=10**9, space=coordinates.space)
    with pytest.raises(ValueError, match=r"use \.vtu"):
        check_output(tmp_path / "u.png")
    with pytest.raises(ValueError, match="own space"):
        check_output(tmp_path / "u.zarr", values=True)
    with pytest.raises(FileNotFoundError):
        check_output(tmp_path / "missing" / "u.vtu")
    assert not list(tmp_path.iterdir())


def test_a_single_patch_is_a_geometry(tmp_path):
    (patch,) = ig.shapes.rectangle(2, 3).patches
    ig.save(tmp_path / "plate.g2", patch)
    assert ig.load_geometry(tmp_path / "plate.g2").measure == pytest.approx(6)
    assert ig.plot(patch, title="plate").get_title() == "plate"
