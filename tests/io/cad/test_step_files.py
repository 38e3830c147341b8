import math
import re

import numpy as np
import pytest
from cad_files import modelling
from scipy.special import elliprg

import igagrf as ig

PI = math.pi


def drilled_plate(occ):
    hole = occ.addCylinder(1, 1, -1, 0, 0, 2, 0.95)
    occ.cut([(3, occ.addBox(0, 0, 0, 5, 2, 0.1))], [(3, hole)])
    return 21.4 - 2 * PI * 0.95**2 + 0.19 * PI


def cone(occ):
    occ.addCone(0, 0, 0, 0, 0, 2, 1, 0)
    return PI * (1 + 5**0.5)


def ellipsoid(occ):
    occ.dilate([(3, occ.addSphere(0, 0, 0, 1))], 0, 0, 0, 3, 1, 0.4)
    return 4.8 * PI * elliprg(1 / 9, 1, 1 / 0.16)


def torus(occ):
    occ.addTorus(0, 0, 0, 2, 0.5)
    return 4 * PI**2


def creased_spindle(occ):
    """One face, with two poles and two creases."""
    ring = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1), (1, 0)]
    points = [
        occ.addPoint(r * x, r * y, z) for r, z in [(0, 0), (1, 1), (1, 3), (0, 4)] for x, y in ring
    ]
    weights = [0.5 ** (abs(x * y) / 2) for x, y in ring] * 4
    occ.addBSplineSurface(points, 9, -1, 2, 1, weights, range(5), [], [3, 2, 2, 2, 3])
    return PI * (4 + 2 * 2**0.5)


def rod_with_a_sliver(occ):
    occ.fuse(
        [(3, occ.addCylinder(0, 0, 0, 0, 0, 1, 1))],
        [(3, occ.addCylinder(0, 0, 1, 0, 0, 1, 1 + 1e-5))],
    )
    return 6 * PI


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    with modelling(path := tmp_path_factory.mktemp("step") / "box.step") as occ:
        occ.addBox(0, 0, 0, 1, 2, 3)
    return path.read_text()


@pytest.mark.parametrize(
    ("build", "suffix"),
    [
        (drilled_plate, "stp"),
        (cone, "igs"),
        (ellipsoid, "stp"),
        (torus, "stp"),
        (creased_spindle, "igs"),
        (rod_with_a_sliver, "stp"),
    ],
)
def test_solids_with_trims_poles_seams_and_creases_are_closed_and_unfolded(tmp_path, build, suffix):
    with modelling(path := tmp_path / f"solid.{suffix}") as occ:
        area = build(occ)
    solid = ig.load_geometry(path)
    assert (solid.closed, solid.n_components, solid.units) == (True, 1, "mm")
    assert solid.measure == pytest.approx(area, rel=2e-4)
    assert len(solid.patches) < 1000
    grid = np.stack(np.meshgrid(*[np.linspace(0, 1, 8)] * 2), axis=-1)
    x = np.array([patch(grid) for patch in solid.patches])
    normals = np.cross(np.diff(x, axis=1)[:, :, 1:], np.diff(x, axis=2)[:, 1:])
    assert np.einsum("nijk,nk->nij", normals, normals.sum(axis=(1, 2))).min() > 0


def test_sphere_has_the_spectrum_of_a_sphere(tmp_path):
    with modelling(path := tmp_path / "ball.step") as occ:
        occ.addSphere(0, 0, 0, 1)
    space = ig.discretize(ig.load_geometry(path), degree=3, level=0)
    values, _ = ig.EllipticOperator(space).eigenpairs(9)
    assert values == pytest.approx([0, 2, 2, 2, 6, 6, 6, 6, 6], abs=1e-3)


def test_touching_solids_stay_apart_while_loose_faces_are_sewn(tmp_path):
    with modelling(path := tmp_path / "assembly.step") as occ:
        occ.addBox(0, 0, 0, 1, 1, 1)
        occ.addBox(1, 0, 0, 1, 1, 1)
        occ.addRectangle(0, 0, 3, 1, 1)
        occ.addRectangle(1, 0, 3, 1, 0.5)
    assembly = ig.load_geometry(path)
    assert (assembly.n_components, assembly.measure) == (3, pytest.approx(13.5))


def test_converted_unit_comments_and_fortran_exponents(tmp_path, box):
    inch = (
        "CONVERSION_BASED_UNIT('INCH',#9001) LENGTH_UNIT() NAMED_UNIT(#9003) );\n"
        "#9001=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(2.54D+00),#9002); /* #1=it's; */\n"
        "#9003=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
        "#9002=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.CENTI.,.METRE.)"
    )
    text = box.replace("LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.)", inch)
    text = "/* é */\n" + text.replace(",3.)", ",0.3D+01)").replace("POINT(''", "POINT('é''s #0;('")
    (path := tmp_path / "box.STP").write_bytes(text.encode("cp1252"))
    loaded = ig.load_geometry(path)
    assert (loaded.units, loaded.measure) == ("inch", pytest.approx(22))


@pytest.mark.parametrize(
    ("damage", "error", "message"),
    [
        (lambda t: t[: len(t) // 2], ig.GeometryError, "cut short"),
        (lambda t: re.sub(r"#\d+ = PLANE\(.*", "", t), ig.GeometryError, "does not hold"),
        (lambda t: t.replace("DATA;", "DATA;#0=A" + "(" * 99), ig.LimitError, "nested"),
        (lambda t: t + "#0=DOCUMENT_FILE('nut.stp');", ig.GeometryError, "other files"),
        (lambda t: t.replace("SI_UNIT(.MILLI.,.METRE.)", ""), ig.GeometryError, "unit of length"),
        (lambda t: "just words", ig.GeometryError, "not a STEP file"),
    ],
)
def test_damaged_files_are_refused(tmp_path, box, damage, error, message):
    (path := tmp_path / "box.step").write_text(damage(box))
    with pytest.raises(error, match=message):
        ig.load_geometry(path)


def test_lost_face_is_reported(tmp_path, box):
    (path := tmp_path / "box.step").write_text(box.replace("= PLANE(", "= UNHEARD_OF(", 1))
    with pytest.warns(ig.AccuracyWarning) as caught:
        assert not ig.load_geometry(path).closed
    assert "only 5 of its 6 faces" in str(caught[-1].message)


def test_too_fine_a_size_is_refused(tmp_path, box):
    (path := tmp_path / "box.step").write_text(box)
    with pytest.raises(ig.LimitError, match="raise cad_size"):
        ig.load_geometry(path, cad_size=1e-4)
