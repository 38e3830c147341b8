import subprocess
import sys

import meshio
import numpy as np
import pytest

import igagrf as ig
from igagrf.cli import main

SMALL = "sphere --degree 2 --level 3 --seed 1"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(arguments):
    return main(["sample", *arguments.split()])


def values_in(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)[:, 3:]


def test_the_main_job(capsys, tmp_path):
    assert run("sphere --nu 1.5 --range 0.5 -n 4 --seed 1 -o u.vtu --plot u.png") == 0
    assert "chosen from the range" in capsys.readouterr().out
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")
    mesh = meshio.read("u.vtu")
    assert len(mesh.point_data) == 4
    assert np.std(list(mesh.point_data.values())) == pytest.approx(1, abs=0.15)


def test_the_command_gives_what_the_library_gives():
    options = "--nu 0.8 --kappa 2 --sigma 2 --mean 1 --boundary robin --normalize pointwise"
    assert run(f"disk --level 2 --seed 3 -n 2 --start 5 {options} -o u.npz") == 0
    space = ig.discretize(ig.shapes.disk(), level=2)
    field = ig.Matern(
        space, nu=0.8, kappa=2, sigma=2, mean=1, boundary="robin", normalize="pointwise"
    )
    expected = field.sample(2, rng=3, start=5).coefficients
    np.testing.assert_allclose(ig.load_samples("u.npz").coefficients, expected, atol=1e-12)


@pytest.mark.parametrize(
    "model",
    [
        "--range 0.8 --direction 1 0 0 --stretch 1.5 1 --method sinc --terms 60 --solver cholesky",
        "--density squared-exponential --range 0.8",
        "--density oscillating --range 1.5",
        "--density band-pass --band 5 80",
        "--kernel matern --nu 1.5 --range 1",
    ],
)
def test_sigma_is_the_standard_deviation_of_every_model(model):
    assert run(f"sphere --level 3 --seed 1 {model} --sigma 3 -n 100 -o u.npz") == 0
    norms = ig.load_samples("u.npz").norm()
    assert np.sqrt(np.mean(norms**2) / (4 * np.pi)) == pytest.approx(3, rel=0.08)


def test_values_at_listed_points_and_their_transforms(tmp_path):
    (tmp_path / "p.csv").write_text("x,y,z\n1,0,0\n0,0,1\n")
    for name, transform in [("u", ""), ("e", "--lognormal"), ("m", "--marginal uniform:4,scale=2")]:
        assert run(f"{SMALL} --range 1 -n 50 --at p.csv {transform} -o {name}.csv") == 0
    np.testing.assert_allclose(values_in("e.csv"), np.exp(values_in("u.csv")), rtol=1e-6)
    uniform = values_in("m.csv")
    assert 4 < uniform.min() < 4.2 and 5.8 < uniform.max() < 6
    np.testing.assert_array_equal(np.argsort(uniform), np.argsort(values_in("u.csv")))


def test_a_stored_function_serves_as_a_coefficient():
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=3)
    ig.save("mean.npz", space.project(lambda p: 100 * p[:, 2]))
    assert run(f"{SMALL} --range 1 --mean mean.npz -o u.npz") == 0
    assert ig.load_samples("u.npz")([0, 0, 1])[0] == pytest.approx(100, abs=5)


def test_a_zarr_output_is_extended():
    assert run(f"{SMALL} --range 1 -n 5 -o u.zarr") == 0
    first = ig.load_samples("u.zarr").coefficients
    assert run(f"{SMALL} --range 1 -n 40 -o u.zarr") == 0
    longer = ig.load_samples("u.zarr")
    assert len(longer) == 40
    np.testing.assert_allclose(longer[:5].coefficients, first, atol=1e-10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.dat --range 1", "missing.dat"),
        ("blob --range 1", "neither a file nor a shape"),
        ("sphere", "exactly one of --range and --kappa"),
        ("sphere --range 1 --kappa 1", "exactly one of --range and --kappa"),
        ("sphere --range 1 --nu 0", "--nu must be above 0"),
        ("sphere --range nan", "finite"),
        ("sphere --range one", "neither a number"),
        ("sphere --range 1e-6", "memory"),
        ("sphere --range 1 --level 20", "memory"),
        ("sphere --range 1 -n 100000", ".zarr"),
        ("sphere --range 1 --method pade", "chebyshev"),
        ("sphere --range 1 --kernel exponential --nu 2", "--nu does not apply"),
        ("sphere --range 1 --direction 1 0 0", "together"),
        ("sphere --range 1 --marginal os.system:1", "no distribution"),
        ("sphere --range 1 --marginal gamma:-1", "valid numbers"),
        ("sphere --range 1 --plot nowhere/u.png", "does not exist"),
        ("sphere --range 1 --scheduler tcp://127.0.0.1:1", "needs a .zarr"),
        ("u.vtu --range 1", "would overwrite"),
    ],
)
def test_bad_input_gives_one_line_and_touches_nothing(arguments, message, capsys, tmp_path):
    (tmp_path / "u.vtu").write_text("precious")
    assert run(f"{arguments} -o u.vtu") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_import_and_help_load_nothing_heavy():
    script = (
        "import sys, igagrf.cli\n"
        "for words in (['--help'], ['sample', '--help']): assert igagrf.cli.main(words) == 0\n"
        "assert not {'numba', 'matplotlib', 'scipy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
