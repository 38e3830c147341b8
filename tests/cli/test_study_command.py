import csv

import pytest

import igagrf as ig
from igagrf.cli import main


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, tmp_path):
    assert main(["study", *line.split(), "-o", "table.csv"]) == 0
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def test_convergence_to_a_known_solution(tmp_path, capsys):
    rows = run("convergence circle --beta 0.7 --degrees 1,3 --plot errors.png", tmp_path)
    assert [round(float(row["fitted_rate"]), 1) for row in rows] == [2] * 4 + [4] * 4
    assert "circle: L² error against the exact solution" in capsys.readouterr().out
    assert (tmp_path / "errors.png").read_bytes().startswith(b"\x89PNG")


def test_convergence_on_a_file_whose_name_is_a_formula(tmp_path):
    ig.save("=ball.obj", ig.shapes.icosphere(0))
    rows = run("convergence =ball.obj --levels 2-4", tmp_path)
    assert rows[0]["study"] == "'=ball.obj: L² error against the finest level"
    assert float(rows[0]["fitted_rate"]) == pytest.approx(2, abs=0.2)


def test_field(tmp_path):
    rows = run("field circle --nu 1.5 --range 2 --degrees 2 --levels 4-7", tmp_path)
    assert float(rows[0]["fitted_strong_rate"]) == pytest.approx(1.5, abs=0.1)
    assert float(rows[0]["fitted_covariance_rate"]) == pytest.approx(3, abs=0.3)


def test_methods(tmp_path):
    rows = run("methods circle --nu 1 --range 2 --level 3 --tols 1e-2,1e-5 -n 2", tmp_path)
    assert [row["method"] for row in rows[::2]] == ["sinc", "chebyshev", "rational"]
    assert all(0 < float(row["error"]) < float(row["tol"]) for row in rows)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("convergence sphere --levels 4-2", "not a list such as"),
        ("convergence sphere --levels 3", "two levels or more"),
        ("convergence sphere --kappa 0", "--kappa must be above 0"),
        ("convergence sphere -o table.png", "-o takes a .csv file"),
        ("convergence sphere --plot missing/errors.png", "does not exist"),
        ("field sphere", "give exactly one of --range and --kappa"),
        ("field sphere --range 1 --kernel matern", "leave out --kernel"),
        ("methods sphere --range 1 --methods sinc,talbot", "'talbot' is not one of"),
        ("methods sphere --range 1 --tol 1e-3", "give --methods and --tols"),
    ],
)
def test_bad_input_gives_one_line(line, message, capsys, tmp_path):
    assert main(["study", *line.split()]) == 2
    (error,) = capsys.readouterr().err.splitlines()
    assert message in error
    assert not list(tmp_path.iterdir())
