import math

import numpy as np
import pytest
import rhino3dm as r3

import igagrf as ig


def ball(radius):
    return r3.Sphere(r3.Point3d(0, 0, 0), radius).ToBrep()


def load(model, folder):
    assert model.Write(str(folder / "model.3dm"), 7)
    return ig.load_geometry(folder / "model.3dm")


def test_blocks_are_placed_and_boxes_keep_their_caps(tmp_path):
    model = r3.File3dm()
    model.Settings.ModelUnitSystem = r3.UnitSystem.Feet
    origin, attributes = r3.Point3d(0, 0, 0), (r3.ObjectAttributes(),)
    index = model.InstanceDefinitions.Add("ball", "", "", "", origin, (ball(2),), attributes)
    for x in (10, 20):
        block = model.InstanceDefinitions[index].Id
        model.Objects.AddInstanceObject(
            r3.InstanceReference(block, r3.Transform.Translation(x, 0, 0))
        )
    outline = [r3.Point3d(x, y, 0) for x, y in [(0, 0), (7, 0), (4, 4), (0, 4), (0, 0)]]
    model.Objects.AddExtrusion(r3.Extrusion.Create(r3.PolylineCurve(outline), 1, True))
    model.Objects.AddLine(origin, r3.Point3d(0, 0, 99))
    loaded = load(model, tmp_path)
    assert (loaded.units, loaded.closed, loaded.n_components) == ("foot", True, 3)
    assert loaded.measure == pytest.approx(32 * math.pi + 44 + 20, rel=1e-10)
    assert np.allclose(loaded.bounds[:, 0], [0, 22], atol=0.1)


def test_curves_are_read_where_there_is_no_surface(tmp_path):
    model = r3.File3dm()
    model.Objects.AddCircle(r3.Circle(3))
    circle = load(model, tmp_path)
    assert (circle.dim, circle.closed, circle.measure) == (1, True, pytest.approx(6 * math.pi))


def test_trimmed_face_is_refused(tmp_path):
    model = r3.File3dm()
    model.Objects.AddExtrusion(r3.Extrusion.Create(r3.Circle(1).ToNurbsCurve(), 1, True))
    with pytest.raises(ig.GeometryError, match=r"trimmed.*STEP"):
        load(model, tmp_path)


def test_damaged_file_is_refused(tmp_path):
    (path := tmp_path / "model.3dm").write_bytes(b"3D Geometry File Format       70\1\0\0\0")
    with pytest.raises(ig.GeometryError, match="damaged"):
        ig.load_geometry(path)
