import gzip
import json
import re

import numpy as np
import pytest
from geomdl import exchange
from hypothesis import given
from hypothesis import strategies as st
from nurbs_files import GEOPDES, RINGS

import igagrf as ig
from igagrf.io import text as text_module
from igagrf.io.loading import GEOMETRY_SUFFIXES, save_geometry


def fortran(text):
    head, mark, rest = text.rpartition("?>")
    return head + mark + re.sub(r"(?<=[ \[>\n])(\d\.\d+)(?=[\s,\]<])", r"\1D+00", rest)


SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "Shift JIS": lambda text: text.replace("Größe", "表").encode("cp932"),
    "CRLF": lambda text: text.replace("\n", " \r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines and tabs": lambda text: text.replace("\n", "\n\t\n").replace(" ", " \t").encode(),
    "Fortran": lambda text: fortran(text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("name", RINGS)
def test_files_read_alike_however_they_were_saved(tmp_path, name):
    (tmp_path / name).write_text(RINGS[name], encoding="utf-8")
    (clean,) = ig.load_geometry(tmp_path / name).patches
    for way, save in SAVED_AS.items():
        path = tmp_path / (name.upper() + ".GZ" * (way == "gzip"))
        path.write_bytes(save(RINGS[name]))
        (patch,) = ig.load_geometry(path).patches
        assert np.array_equal(patch.points, clean.points), way
        assert np.array_equal(patch.weights, clean.weights), way


@given(seed=st.integers(0, 2**32), dim=st.integers(1, 2), suffix=st.sampled_from(GEOMETRY_SUFFIXES))
def test_what_is_written_reads_back(tmp_path_factory, seed, dim, suffix):
    rng = np.random.default_rng(seed)
    degrees = rng.integers(1, 4, dim)
    counts = degrees + rng.integers(1, 4, dim)
    knots = [np.cumsum(1 + rng.random(n + p + 1)) for n, p in zip(counts, degrees, strict=True)]
    points = 0.1 * rng.random((*counts, 3))
    points[..., :dim] += np.moveaxis(np.indices(counts), 0, -1)
    patch = ig.Patch(knots, points, 1 + rng.random(counts) if seed % 3 else None)
    path = tmp_path_factory.mktemp("written") / f"patch{suffix}{'.gz' * (seed % 2)}"
    save_geometry(path, ig.Multipatch([patch]))
    (back,) = ig.load_geometry(path).patches
    assert all(map(np.array_equal, back.knots, patch.knots))
    assert np.array_equal(back.weights, patch.weights)
    assert np.allclose(back.points, patch.points, rtol=1e-15, atol=0)


def test_geomdl_reads_our_json_and_we_read_its_exports(tmp_path):
    torus = ig.shapes.torus()
    save_geometry(tmp_path / "ours.json", torus)
    assert json.loads((tmp_path / "ours.json").read_text())["shape"]["count"] == 16
    surface = exchange.import_json(str(tmp_path / "ours.json"))[5]
    expected = torus.patches[5]([0.2, 0.7])
    assert np.allclose(surface.evaluate_single((0.2, 0.7)), expected)
    exchange.export_json(surface, str(tmp_path / "theirs.json"))
    exchange.export_smesh(surface, str(tmp_path / "theirs.dat"))
    for name in ("theirs.json", "theirs.dat"):
        assert np.allclose(ig.load_geometry(tmp_path / name).patches[0]([0.2, 0.7]), expected)


def test_dat_files_have_the_layout_that_bembel_expects(tmp_path):
    save_geometry(tmp_path / "square.dat", ig.shapes.rectangle())
    lines = (tmp_path / "square.dat").read_text().splitlines()
    assert [line[0] for line in lines[:4]] == ["#"] * 4
    assert lines[4:6] == ["2 3 1 0 0", "PATCH 1"] and len(lines) == 14


def test_failed_save_leaves_the_old_file(tmp_path):
    (path := tmp_path / "old.g2").write_text("old")
    with pytest.raises(ValueError, match="save a mesh as"):
        save_geometry(path, ig.shapes.icosphere(0))
    assert path.read_text() == "old"


def test_size_limits(tmp_path, monkeypatch):
    (packed := tmp_path / "ring.txt.gz").write_bytes(gzip.compress(b" " * 2**22))
    monkeypatch.setattr("igagrf.io.packed.ALLOWANCE", 2**20)
    with pytest.raises(ig.LimitError, match="unpacks to more than 1 MiB"):
        ig.load_geometry(packed)
    monkeypatch.setattr(text_module, "MAX_BYTES", 100)
    with pytest.raises(ig.LimitError, match="above the limit"):
        ig.load_geometry(packed)


def test_missing_file_damaged_gzip_and_bad_options(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        ig.load_geometry(tmp_path / "none.step")
    (path := tmp_path / "ring.txt").write_bytes(gzip.compress(GEOPDES.encode())[:-20])
    with pytest.raises(ig.GeometryError, match="damaged gzip"):
        ig.load_geometry(path)
    for name in ("tol", "cad_size"):
        with pytest.raises(ValueError, match=f"^{name} "):
            ig.load_geometry(path, **{name: -1})
