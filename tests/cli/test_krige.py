import re

import meshio
import numpy as np
import pytest

import igagrf as ig
from igagrf.cli import main

SPACE = ig.discretize(ig.shapes.sphere(), degree=2, level=3)
FIELD = ig.Matern(SPACE, nu=1.5, range=1.2, sigma=2, mean=10)
MODEL = "--level 3 --nu 1.5 --range 1.2 --sigma 2"


@pytest.fixture
def stations(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(-180, 180, 120), rng.uniform(-80, 80, 120)
    points = ig.from_lonlat(lon, lat)
    values = FIELD.sample(rng=0)(points) + 0.3 * rng.normal(size=120)
    np.savetxt("data.txt", np.c_[lon, lat, values, np.full(120, 0.3)], header="lon lat value err")
    with (tmp_path / "data.txt").open("a") as file:
        file.write("1 2 NA 0.3\n")
    return points, values


@pytest.fixture
def run(capsys):
    def command(line, status=0):
        assert main(["krige", *line.split()]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return command


def figure(name, text):
    return float(re.search(rf"{name} +([-\d.e]+)", text)[1])


def test_fits_reports_and_writes(stations, run, tmp_path):
    out = run("sphere data.txt --level 3 --nu 1.5 -n 2 --seed 1 -o u.vtu --plot u.png")
    fitted = ig.fit(SPACE, *stations, nu=1.5)
    assert "120 observations" in out and "skipped 1 row " in out
    assert figure("range", out) == pytest.approx(fitted.range, rel=1e-3)
    assert figure("RMSE", out) == pytest.approx(np.sqrt(np.mean(fitted.residuals(10) ** 2)), 1e-3)
    mesh = meshio.read("u.vtu")
    assert list(mesh.point_data) == ["mean", "sd", "sample_0", "sample_1"]
    points, posterior = mesh.points[::500], fitted.posterior
    expected = [posterior.mean, posterior.standard_deviation(), *posterior.sample(2, rng=1)]
    for written, function in zip(mesh.point_data.values(), expected, strict=True):
        assert written[::500] == pytest.approx(function(points), abs=1e-4)
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")


def test_a_known_mean_a_column_of_noise_and_a_list_of_places(stations, run, tmp_path):
    (tmp_path / "at.csv").write_text("lat;lon\n10,5;20\n")
    run(f"sphere data.txt {MODEL} --mean 10 --noise err --at at.csv -o u.csv")
    posterior, place = ig.krige(FIELD, *stations, noise=0.3), ig.from_lonlat(20, 10.5)
    expected = [*place, *posterior.mean(place), *np.sqrt(posterior.variance(place))]
    assert np.loadtxt("u.csv", delimiter=",", skiprows=1) == pytest.approx(expected)


def test_what_is_estimated_says_so(stations, run):
    out = run(f"sphere data.txt {MODEL} --noise 0.3 --method iterative --folds 0 -o u.npz")
    assert "stochastic estimate" in out and "sd is estimated from" in out


def test_a_plane_with_a_linear_trend_and_the_default_space(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = np.random.default_rng(0).random((20, 2))
    np.savetxt("data.txt", np.c_[points, 1 + points @ [2, 3]])
    out = run("rectangle data.txt --nu 1 --range 0.5 --sigma 1 --noise 0 --trend linear")
    assert figure("RMSE", out) < 1e-8


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("torus data.txt", "need a sphere"),
        ("sphere nothing.txt", "does not exist"),
        ("sphere data.txt --value height", "no columns named 'height'"),
        ("sphere data.txt --mean 1 --trend linear", "not both"),
        ("sphere data.txt -n 3", "-o FILE"),
        ("sphere data.txt --range -1", "--range must be above 0"),
        ("sphere twice.csv -o twice.csv", "would overwrite DATA"),
        (f"sphere twice.csv {MODEL} --noise 0", "lines 2 and 4 of twice.csv"),
        ("sphere far.csv --level 2", "line 3 of far.csv"),
    ],
)
def test_bad_input_gives_one_line(stations, run, tmp_path, line, message):
    (tmp_path / "twice.csv").write_text("lon,lat,t\n1,2,3\n9,9,9\n1,2,4\n")
    (tmp_path / "far.csv").write_text("x,y,z,t\n1,0,0,3\n0,50,0,9\n")
    error = run(line, status=2)
    assert message in error and error.count("\n") == 1


def test_winter_temperatures(shared, run):
    out = run(f"sphere {shared / 'data' / 'WT9397.tab.gz'}")
    assert "1,391 observations of 'avgt'" in out
    assert 1.5 < figure("10-fold cross-validated RMSE", out) <= 1.7
