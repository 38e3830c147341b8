import gzip
import math

import numpy as np
import pytest
from cad_files import QUARTER_CYLINDER, iges, plate

import igagrf as ig


def load(folder, text, **options):
    (path := folder / "model.igs").write_text(text)
    return ig.load_geometry(path, **options)


def test_rational_surface_with_a_matrix_other_delimiters_and_fortran_exponents(tmp_path):
    turn = (0, 0, 1, 10, 1, 0, 0, 0, 0, 1, 0, 0)
    text = iges([QUARTER_CYLINDER], unit=(1, "INCH"), marks="/#", matrix=turn, exponent="D")
    text = "Résumé\n\n" + text.replace("A test", "A tést").replace("\n", "\r\n\r\n")
    (path := tmp_path / "MODEL.IGS.GZ").write_bytes(gzip.compress(text.encode("utf-16")))
    wall = ig.load_geometry(path, cad_size=0.25)
    assert wall.units == "inch"
    assert wall.measure == pytest.approx(math.pi, rel=1e-5)
    x, y, z = np.array([patch([0.3, 0.6]) for patch in wall.patches]).T
    assert np.allclose(np.hypot(y, z), 1, atol=1e-5)
    assert x.min() > 10 and x.max() < 12
    assert 0.15 < math.sqrt(wall.measure / len(wall.patches)) < 0.3


@pytest.mark.parametrize(("unit", "name"), [((6, ""), "m"), ((3, "FT"), "foot")])
def test_lengths_stay_as_in_the_file_and_a_scale_is_reported(tmp_path, unit, name):
    with pytest.warns(ig.AccuracyWarning, match=r"scale of 0\.5"):
        sheet = load(tmp_path, iges([plate(0, 3, 0, 2)], unit=unit, scale=0.5))
    assert (sheet.units, sheet.measure) == (name, pytest.approx(6))


def test_loose_faces_are_sewn_across_a_t_junction_and_tol_closes_a_gap(tmp_path):
    text = iges(
        [plate(0, 1, 0, 1), plate(1, 2, 0, 0.3), plate(1, 2, 0.3, 1), plate(-1, -0.002, 0, 1)]
    )
    with pytest.warns(ig.AccuracyWarning, match=r"0\.002.*tol="):
        assert load(tmp_path, text).n_components == 2
    sewn = load(tmp_path, text, tol=0.003)
    assert (sewn.n_components, sewn.measure) == (1, pytest.approx(3, rel=1e-3))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-81], "cut short"),
        (lambda text: text[:-120], "line .*cut short"),
        (lambda text: text[:-162] + text[-81:], "claims .* records in section P"),
        (lambda text: text.replace("2,2HMM", "0,2HXX"), "no unit of length"),
        (lambda text: text.replace("     124", "     416"), "other files"),
        (lambda text: "just words\n", "not an IGES file"),
    ],
)
def test_damaged_files_are_refused(tmp_path, damage, message):
    with pytest.raises(ig.GeometryError, match=message):
        load(tmp_path, damage(iges([plate(0, 1, 0, 1)])))


def test_datum_planes_are_no_faces(tmp_path):
    planes = [[0.0, 0.0, 1.0, 5.0, 0, 0.0, 0.0, 0.0, 0.0]]
    assert load(tmp_path, iges([plate(0, 1, 0, 2)], planes=planes)).measure == pytest.approx(2)
    with pytest.raises(ig.GeometryError, match="no faces"):
        load(tmp_path, iges([], planes=planes))
