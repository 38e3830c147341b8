import runpy
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot
from PIL import Image

import igagrf as ig

FOLDER = Path(__file__).parents[1] / "examples"
SCRIPTS = sorted(path.name for path in FOLDER.glob("*.py") if not path.name.startswith("_"))


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a script at its quick size, in this process, and give the files that it wrote."""

    def run(script, *arguments):
        output = tmp_path / "results"
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(FOLDER)
        monkeypatch.setattr(sys, "argv", [script, "--quick", "--output", str(output), *arguments])
        runpy.run_path(str(FOLDER / script), run_name="__main__")
        pyplot.close("all")
        return sorted(output.glob("*"))

    return run


@pytest.mark.parametrize("script", SCRIPTS)
def test_example_runs(script, run, capsys):
    files = run(script)
    assert files or capsys.readouterr().out.strip()
    for file in files:
        assert file.stat().st_size > 0
        if file.suffix == ".png":
            with Image.open(file) as picture:
                assert len(picture.convert("L").getcolors()) > 8
        elif file.suffix == ".md":
            assert not {"nan", "inf"} & set(file.read_text(encoding="utf-8").split())


def test_a_file_stands_in_for_the_drilled_cube(run, tmp_path):
    ig.save(tmp_path / "ball.obj", ig.shapes.icosphere(1))
    files = run("hsr_bpx.py", "--geometry", "ball.obj")
    head = files[-1].read_text(encoding="utf-8").splitlines()[0]
    assert head == "| level | diagonal, p = 1 | SSOR, p = 1 |"
