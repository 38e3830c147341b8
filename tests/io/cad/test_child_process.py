"""A stand-in for gmsh fails in each of the ways that the real one can."""

import psutil
import pytest
from cad_files import iges, plate

import igagrf as ig
from igagrf.io.cad import process


@pytest.fixture
def load_with(tmp_path, monkeypatch):
    def load(stand_in):
        (tmp_path / "gmsh.py").write_text(stand_in)
        monkeypatch.syspath_prepend(tmp_path)
        (tmp_path / "plate.igs").write_text(iges([plate(0, 1, 0, 1)]))
        return ig.load_geometry(tmp_path / "plate.igs")

    return load


@pytest.mark.parametrize(
    ("stand_in", "error", "message"),
    [
        ("import os; os._exit(139)", ig.GeometryError, r"plate\.igs: gmsh crashed"),
        ("raise Exception('no such entity')", ig.GeometryError, "failed on it .no such entity"),
        ("raise ModuleNotFoundError", ImportError, r"pip install .*\[cad\]"),
        ("raise OSError('libGLU.so.1: not found')", ImportError, "apt-get install libglu1-mesa"),
    ],
)
def test_failure_becomes_our_error(load_with, stand_in, error, message):
    with pytest.raises(error, match=message):
        load_with(stand_in)


def test_hang_is_ended(load_with, monkeypatch):
    monkeypatch.setattr(process, "STALL_SECONDS", 0.5)
    before = psutil.Process().children()
    with pytest.raises(ig.GeometryError, match="no progress"):
        load_with("import time; time.sleep(100)")
    assert set(psutil.Process().children()) <= set(before)


def test_child_is_ended_before_memory_runs_out(load_with, monkeypatch):
    monkeypatch.setattr(process, "available_memory", lambda: 2**20)
    with pytest.raises(ig.LimitError, match="memory"):
        load_with("import time; time.sleep(100)")
