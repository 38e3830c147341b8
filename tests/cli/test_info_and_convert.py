import math
import re
from itertools import pairwise

import pytest
from patchwork import box

import igagrf as ig
from igagrf.cli import main
from igagrf.io.loading import save_geometry


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def info(capsys, arguments):
    assert main(["info", *arguments.split()]) == 0
    out, err = capsys.readouterr()
    return dict(re.split("  +", line, maxsplit=1) for line in out.splitlines()), err


def test_info_describes_and_draws(capsys, tmp_path):
    rows, _ = info(capsys, "cylinder --plot wall.png")
    assert float(rows["area"]) == pytest.approx(4 * math.pi, rel=1e-9)
    expected = {"kind": "open surface", "patches": "4", "degrees": "2 x 1", "open edges": "8"}
    assert expected.items() <= rows.items()
    assert (tmp_path / "wall.png").read_bytes().startswith(b"\x89PNG")


def test_info_on_a_curve_and_a_mesh(capsys):
    assert info(capsys, "circle")[0]["open ends"] == "0"
    assert main(["convert", "cube", "cube.obj"]) == 0
    rows, _ = info(capsys, "cube.obj")
    assert (rows["kind"], rows["area"], rows["open edges"]) == ("closed surface", "6", "0")


@pytest.mark.filterwarnings("default::igagrf.errors.AccuracyWarning")
def test_info_reports_a_gap_and_the_tolerance_that_closes_it(capsys):
    save_geometry(
        "gap.g2", ig.Multipatch([box(0, 1, 0, 1), box(1.002, 2, 0, 1)], allow_cracks=True)
    )
    rows, err = info(capsys, "gap.g2")
    assert (rows["components"], rows["gaps left open"]) == ("2", "0.002 and wider")
    rows, err = info(capsys, "gap.g2 " + re.search(r"--glue-tol [\d.]+", err)[0])
    assert (rows["components"], rows["gaps left open"], err) == ("1", "none", "")
    assert rows["gaps closed"].startswith("up to 0.002")


def test_convert_through_every_format():
    names = ["sphere", "a.xml", "b.g2", "c.json.gz", "d.DAT"]
    for source, target in pairwise(names):
        assert main(["convert", source, target]) == 0
    assert ig.load_geometry(names[-1]).measure == pytest.approx(4 * math.pi, rel=1e-12)


@pytest.mark.parametrize(
    "arguments", ["convert sphere a.step", "convert none.dat a.xml", "info sphere --plot a.doc"]
)
def test_bad_requests_give_one_line_and_no_file(capsys, tmp_path, arguments):
    assert main(arguments.split()) == 2
    out, err = capsys.readouterr()
    assert (out, len(err.splitlines()), list(tmp_path.iterdir())) == ("", 1, [])
