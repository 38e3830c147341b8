import csv
import pickle
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot

import igagrf as ig
from igagrf.fields.streams import Streams
from igagrf.runtime.threads import use_workers
from igagrf.studies.field_errors import coupled_samples
from igagrf.studies.problems import linear_load

CIRCLE = ig.shapes.circle()
MATERN = partial(ig.Matern, beta=1, kappa=2, normalize=None)
SETTINGS = {"beta": 0.5, "kappa": 2.0, "boundary": "neumann", "tol": 1e-10}


def wave(points):
    return np.sin(3 * points[:, 0])


def project(space):
    return space.project(wave)


@pytest.fixture(scope="module")
def study():
    return ig.studies.convergence(CIRCLE, project, exact=wave, degrees=[1, 2], levels=range(3, 6))


def column(study, name):
    return [row[name] for row in study.rows]


def test_the_finest_level_stands_in_for_the_exact_solution(study):
    relative = ig.studies.convergence(CIRCLE, project, degrees=[2], levels=range(3, 7))
    finest = project(ig.discretize(CIRCLE, degree=2, level=6)).error(wave)
    # Projections on nested spaces obey Pythagoras.
    errors = np.hypot(column(relative, "error")[:3], finest)
    np.testing.assert_allclose(errors, column(study, "error")[3:], rtol=1e-3)
    assert relative.rows[-1]["error"] is None
    assert relative.rates["error"][2] == pytest.approx(study.rates["error"][2], abs=0.02)


def test_a_slow_rate_is_not_inflated_near_the_finest_level():
    model = partial(ig.Matern, nu=0.25, kappa=1, tol=1e-4)
    found = ig.studies.field_convergence(CIRCLE, model, degrees=1, levels=range(5, 9), points=[])
    assert found.rates["strong_error"][1] == pytest.approx(0.25, abs=0.04)
    errors = column(found, "strong_error")
    assert np.log2(errors[0] / errors[2]) / 2 > 0.45


def test_levels_may_have_gaps_and_any_order(study):
    sparse = ig.studies.convergence(CIRCLE, project, exact=wave, degrees=2, levels=(5, 3))
    assert column(sparse, "level") == [3, 5]
    assert column(sparse, "error") == pytest.approx(column(study, "error")[3::2])


def test_a_mesh_is_refined_with_linear_elements():
    found = ig.studies.convergence(ig.shapes.icosphere(1), project, exact=wave, levels=[2, 3])
    assert found.rates == {"error": {1: pytest.approx(2, abs=0.1)}}


def test_rounding_is_not_taken_for_a_rate():
    with pytest.warns(ig.AccuracyWarning, match="accuracy of the solves"):
        found = ig.studies.convergence(
            CIRCLE, lambda space: space.project(1.0), exact=1.0, degrees=1, levels=[1, 2, 3]
        )
    assert found.rates["error"][1] is None
    problem = linear_load(CIRCLE, **{**SETTINGS, "beta": 1, "kappa": 1})
    with pytest.warns(ig.AccuracyWarning, match="accuracy of the solves"):
        found = ig.studies.convergence(
            CIRCLE, problem.solve, exact=problem.exact, degrees=5, levels=[3, 9]
        )
    assert found.rates["error"][5] == pytest.approx(6, abs=0.3)


def test_errors_of_a_field_match_its_fourier_series():
    def covariance(x, y):
        angles, k = np.arccos(np.clip((x * y).sum(axis=1), -1, 1)), np.arange(-3000, 3001)
        return np.cos(np.outer(angles, k)) @ (4.0 + k**2) ** -2 / (2 * np.pi)

    found = ig.studies.field_convergence(
        CIRCLE,
        partial(MATERN, tol=1e-10),
        degrees=[1, 3],
        levels=range(4, 8),
        samples=128,
        points=[[np.cos(t), np.sin(t)] for t in range(12)],
        covariance=covariance,
    )
    assert found.rates["strong_error"] == pytest.approx({1: 1.5, 3: 1.5}, abs=0.1)
    assert found.rates["covariance_error"] == pytest.approx({1: 2, 3: 3}, abs=0.25)
    # No space of n unknowns does better than the first n Fourier modes, and splines come close.
    row, k = found.rows[4], np.arange(1, 3000)
    best = np.sqrt(2 * np.sum((4.0 + k[row["unknowns"] // 2 :] ** 2) ** -2))
    assert 0.95 * best < row["strong_error"] < 1.3 * best


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_every_coupled_level_has_the_law_of_its_own_field(mass):
    space = ig.discretize(CIRCLE, degree=1, level=3)
    fields = [ig.GaussianField(ig.EllipticOperator(space, mass=mass), ig.densities.matern(9, 1))]
    for _ in range(3):
        fields.append(fields[-1]._coarser)
    with use_workers(1):
        samples = coupled_samples(fields, 8000, Streams(3))
    for field, u in zip(fields, samples, strict=True):
        expected = field.covariance(field.space.nodes)
        assert np.abs(np.cov(u.coefficients.T) - expected).max() < 0.07 * expected.max()


def test_methods_meet_each_tolerance_on_the_same_noise():
    field = ig.Matern(ig.discretize(CIRCLE, degree=2, level=3), nu=1, range=2, mean=1e3)
    before = field.sample(rng=1).coefficients
    found = ig.studies.compare_methods(field, tols=[1e-6, 1e-3], samples=4)
    assert column(found, "method") == ["sinc"] * 2 + ["chebyshev"] * 2 + ["rational"] * 2
    assert all(row["tol"] / 1e3 < row["error"] < row["tol"] for row in found.rows)
    assert min(column(found, "seconds")) > 0
    assert found.rates["error"]["rational"] > 5 * found.rates["error"]["sinc"] > 0
    np.testing.assert_array_equal(field.sample(rng=1).coefficients, before)


def test_a_method_of_fixed_size_runs_once():
    field = ig.Matern(ig.discretize(CIRCLE, level=3), nu=1, range=2)
    methods = [ig.Rational(3), ig.Chebyshev(40), ig.Spectral(40)]
    found = ig.studies.compare_methods(field, methods=methods, samples=2)
    assert column(found, "terms") == [3, 40, 40]
    assert set(found.rates["error"].values()) == {None}


def test_other_densities_get_methods_that_serve_them():
    L = ig.EllipticOperator(ig.discretize(CIRCLE, level=2))
    field = ig.GaussianField(L, ig.densities.squared_exponential(0.5))
    found = ig.studies.compare_methods(field, tols=1e-4, samples=2)
    assert len(found.rows) == 2
    assert max(column(found, "error")) < 1e-4
    with pytest.raises(ValueError, match="serves only Matérn"):
        ig.studies.compare_methods(field, methods="sinc")


def test_a_run_beyond_the_limits_of_a_method_is_left_out():
    field = ig.Matern(ig.discretize(CIRCLE, level=3), beta=1.00001, kappa=1)
    methods = [ig.Sinc(split="plain"), "rational"]
    with pytest.warns(ig.AccuracyWarning, match="left out"):
        found = ig.studies.compare_methods(field, methods=methods, tols=1e-8, samples=1)
    assert column(found, "method") == ["rational"]


@settings(max_examples=6)
@given(st.floats(1e-3, 1e3), st.floats(-50, 50))
def test_a_circle_anywhere_has_a_known_solution(radius, shift):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    arcs = [
        ig.Patch(arc.knots, radius * (arc.points @ turn + shift), arc.weights)
        for arc in CIRCLE.patches
    ]
    circle = ig.Multipatch(arcs)
    problem = linear_load(circle, **{**SETTINGS, "kappa": None})
    u = problem.solve(ig.discretize(circle, degree=4, level=4))
    assert u.error(problem.exact) < 1e-6 * u.norm()


def test_other_geometries_have_none():
    cap = ig.Multipatch(ig.shapes.sphere().patches[:5])
    for geometry in [cap, ig.shapes.cube(), ig.shapes.disk(), ig.shapes.icosphere(2)]:
        assert linear_load(geometry, **SETTINGS).exact is None


def test_the_table_the_file_and_the_picture_agree(study, tmp_path):
    study.save(tmp_path / "study.csv")
    with (tmp_path / "study.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [float(row["error"]) for row in rows] == column(study, "error")
    assert float(rows[-1]["fitted_rate"]) == study.rates["error"][2]
    assert rows[0]["rate"] == ""
    assert f"{study.rates['error'][2]:.2f} (degree 2)" in str(study)
    figure = study.plot()
    assert list(figure.axes[0].lines[1].get_ydata()) == column(study, "error")[3:]
    pyplot.close(figure)
    assert pickle.loads(pickle.dumps(study)) == study


def test_a_title_stays_text(study, tmp_path):
    named = replace(study, title='=1+1, "$\\oops{$"\rnext')
    named.save(tmp_path / "study.csv")
    with (tmp_path / "study.csv").open(encoding="utf-8", newline="") as stream:
        assert {row["study"] for row in csv.DictReader(stream)} == {"'" + named.title}
    replace(study, title="$\\oops{$").save(tmp_path / "study.svg")
    assert "oops" in (tmp_path / "study.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("solve", "options", "message"),
    [
        (project, {"levels": [3]}, "two levels or more"),
        (project, {"levels": [1.5, 2]}, "each of levels must be an integer"),
        (project, {"degrees": []}, "degrees must be one or more integers"),
        (project, {"levels": [1, 60]}, "GiB of memory"),
        (3, {}, "solve must map a space to a Function"),
        (lambda space: space.nodes, {}, "solve must give a Function"),
        (lambda space: MATERN(space).sample(rng=0), {}, "use igagrf.studies.field_convergence"),
    ],
)
def test_bad_input_to_convergence(solve, options, message):
    with pytest.raises(ValueError, match=message):
        ig.studies.convergence(CIRCLE, solve, **options)


def test_bad_input_to_the_other_studies(study, tmp_path):
    field = MATERN(ig.discretize(CIRCLE, level=3))
    with pytest.raises(ValueError, match="model must map a space to a field"):
        ig.studies.field_convergence(CIRCLE, field)
    with pytest.raises(ValueError, match="on the space that it is given"):
        ig.studies.field_convergence(CIRCLE, lambda space: field)
    with pytest.raises(ValueError, match="covariance must map two arrays"):
        ig.studies.field_convergence(CIRCLE, MATERN, covariance=lambda x, y: x)
    with pytest.raises(ValueError, match="choose one of auto, rational"):
        ig.studies.compare_methods(field, methods=["sync"])
    with pytest.raises(ValueError, match="tols must be at least"):
        ig.studies.compare_methods(field, tols=[1e-13])
    with pytest.raises(ValueError, match=r"or \.csv for the table"):
        study.save(tmp_path / "study.xlsx")
