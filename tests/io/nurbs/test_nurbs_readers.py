import base64
import math

import numpy as np
import pytest
from nurbs_files import (
    BPD,
    G2,
    G2_SPHERE,
    G2_TORUS,
    GEOPDES,
    GEOPDES_PATCH,
    GISMO,
    JSON,
    RING_AREA,
    RINGS,
    SMESH,
    g2_trimmed,
)

import igagrf as ig

COEFS = "1 0  1 1  0 1  2 0  2 2  0 2"
BASE64 = base64.b64encode(np.array(COEFS.split(), dtype="<f8").tobytes()).decode()
BOMB = '<!DOCTYPE xml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><xml>'


@pytest.fixture
def load(tmp_path):
    def load(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return ig.load_geometry(tmp_path / name)

    return load


@pytest.mark.parametrize("name", RINGS)
@pytest.mark.parametrize("renamed", [False, True])
def test_ring_is_read_by_suffix_or_by_content(load, name, renamed):
    ring = load("ring" if renamed else name, RINGS[name])
    assert ring.measure == pytest.approx(RING_AREA, rel=1e-3 if name == "ring.bpd" else 1e-12)
    assert np.allclose(ring.patches[0]([[1, 0], [0.5, 1]]), [[0, 1, 0], [2**0.5, 2**0.5, 0]])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("v06.txt", "2 1\n" + GEOPDES_PATCH),
        ("v07.txt", "# nurbs mesh v.0.7\n2 1 0 1\nPATCH 1\n" + GEOPDES_PATCH),
        ("blank_first.xml", "\n " + GISMO),
        ("fraction.xml", GISMO.replace("2 2  0 2", "6/3 2  0 2")),
        ("commented.xml", GISMO.replace("Größe", GISMO.replace("<!-- Größe -->", ""))),
        ("index.xml", GISMO.replace('"id_range">1 1', '"id_index">1')),
        ("base64.xml", GISMO.replace(f">{COEFS}", f' format="B64Float64">{BASE64}')),
        ("order.xml", GISMO.replace(f">{COEFS}", ' order="coordinates">1 1 0 2 2 0 0 1 1 0 2 2')),
        ("with_curve.g2", G2 + "\n100 1 0 0\n3 0\n2 2\n0 0 1 1\n0 0 0\n1 1 1\n"),
        ("whole_loop.g2", g2_trimmed((0, 0), (1, 0), (1, 1), (0, 1))),
        ("one_object.json", JSON.replace('"data": [', '"data": ').replace("}]}}", "}}}")),
    ],
    ids=lambda value: value[:16],
)
def test_dialects(load, name, text):
    assert load(name, text).measure == pytest.approx(RING_AREA, rel=1e-12)


def test_old_header_that_also_reads_as_a_new_one(load):
    squares = [
        f"1 1\n2 2\n0 0 1 1\n0 0 1 1\n{k} {k + 1} {k} {k + 1}\n0 0 1 1\n1 1 1 1\n" for k in range(3)
    ]
    assert load("strip.txt", "2 3 2 1\n" + "".join(squares)).measure == pytest.approx(3)


def test_level_and_side_count_give_the_same_grid(load):
    assert load("a.bpd", "2" + BPD[1:]).measure == load("b.bpd", BPD).measure


@pytest.mark.parametrize(
    ("text", "area"),
    [
        (G2_SPHERE, 16 * math.pi),
        (G2_TORUS, 12 * math.pi**2),
        (g2_trimmed((0, 0), (0.5, 0), (0.5, 0.5), (0, 0.5)), 1.25 * math.pi / 8),
    ],
    ids=["sphere", "torus", "rectangular trim"],
)
def test_other_g2_classes(load, text, area):
    assert load("shape.g2", text).measure == pytest.approx(area, rel=1e-11)


def test_smesh_series_is_ordered_by_number(tmp_path):
    for k in range(1, 12):
        rows = "".join(f"{x} {y} 0 1\n" for y in (0, 1) for x in (k, k + 1))
        (tmp_path / f"smesh.{k}.dat").write_text(f"3\n1 1\n2 2\n0 0 1 1\n0 0 1 1\n{rows}1\n")
    for path in (tmp_path, tmp_path / "smesh.3.dat"):
        assert [p.points[0, 0, 0] for p in ig.load_geometry(path).patches] == list(range(1, 12))
    (tmp_path / "smesh.5.dat").unlink()
    with pytest.warns(ig.AccuracyWarning, match="lacks number 5"):
        ig.load_geometry(tmp_path)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.txt", "3 3 1\n1 1 1\n", "volume.*boundary"),
        ("a.xml", GISMO.replace("TensorNurbs2", "TensorNurbs3"), "volume"),
        ("a.g2", "700 1 0 0\n3 0\n", "volume"),
        ("a.json", JSON.replace('"size_u"', '"degree_w"'), "volume"),
        ("b.xml", GISMO.replace("TensorNurbs2", "THBSpline2"), "hierarchical.*tensor-product"),
        ("b.g2", g2_trimmed((0, 0), (1, 0), (1, 1)), "trimmed.*STEP"),
        ("b.json", JSON.replace('"name"', '"trims": {"data": [{}]}, "name"'), "trimmed.*STEP"),
        ("b.txt", GEOPDES.replace("2 2 1 0", "2 2 999999999999 0"), "line"),
        ("c.txt", GEOPDES.replace("3 2\n", "3000000000 2\n"), "cut short"),
        ("d.txt", GEOPDES.replace("SUBDOMAIN 1\n1\n", GEOPDES_PATCH), "more follow"),
        ("e.txt", GEOPDES.replace("0.0 0.0 1.0 1.0\n", "0.0 x 1.0 1.0\n"), "line 8.*'x'"),
        ("f.txt", GEOPDES.replace("0.0 0.0 1.0 1.0\n", "0,0 0,0 1,0 1,0\n"), "with a point"),
        ("g.txt", GEOPDES.replace("0.0 0.0 1.0 1.0\n", "0 2 1 3\n"), "must not decrease"),
        ("a.dat", SMESH.replace("2 0 0 1", "2 0 0 -1"), "weights must be above 0"),
        ("b.dat", SMESH.replace("2 0 0 1", "nan 0 0 1"), "line 9.*finite"),
        ("c.xml", GISMO.replace(">1 1<", ">1 99999999999<"), "id 2"),
        ("d.xml", GISMO.replace("<xml>", BOMB), "entities"),
        ("e.xml", GISMO[:300], "cut short"),
        ("c.json", JSON[:200], "cut short"),
        ("a.bpd", "60\n" + BPD[2:], "header is wrong"),
        ("empty.dat", " \n", "empty"),
        ("notes.doc", "some words", "no format"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_file_and_the_cause(load, name, text, message):
    with pytest.raises(ig.GeometryError, match=f"{name}.*{message}"):
        load(name, text)


@pytest.mark.parametrize(("name", "text"), [("a.xml", "<a>"), ("a.json", '{"shape": [')])
def test_deep_nesting_is_refused(load, name, text):
    with pytest.raises(ig.LimitError, match="nested more than 64"):
        load(name, text * 100_000)
