"""Every method with every solver, against dense algebra."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import Dense, sphere_space

import igagrf as ig
from igagrf.fractional import systems
from igagrf.fractional.rational import fewest_poles
from igagrf.linalg.solvers import SOLVERS

BETAS = [0.05, 0.55, 0.95, 1, 1.05, 2.3]
METHODS = ["rational", "sinc", ig.Sinc(split="plain"), "chebyshev", ig.Chebyshev(resolvent=True)]
TOL = 1e-5


@pytest.fixture(autouse=True)
def with_coarse_levels_on_a_small_space(monkeypatch):
    monkeypatch.setattr("igagrf.linalg.multigrid._DIRECT_SIZE", 60)


@cache
def problem(mass="consistent"):
    space = sphere_space(2, 2) if mass == "consistent" else ig.discretize(ig.shapes.icosphere(2))
    rough = np.random.default_rng(0).normal(size=space.ndofs)
    dense = Dense(space, 25, lumped=mass == "lumped")
    loads = np.array([rough, space.nodes[:, 0], dense.vectors[:, -1], rough + 1])
    return ig.EllipticOperator(space, potential=25, mass=mass), dense, ig.Function(space, loads)


def error_of(beta, mass="consistent", **settings):
    operator, dense, f = problem(mass)
    u = ig.FractionalOperator(operator, beta, **settings).solve(f)
    exact = dense.apply(lambda x: x**-beta, f.coefficients)
    return dense.relative_error(u.coefficients, exact), u.info


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS, ids=str)
def test_method_solver_and_power(method, solver, beta):
    error, info = error_of(beta, method=method, solver=solver, tol=TOL)
    assert error <= TOL
    assert info["solver"] == solver and info["solves"] >= 1
    assert (info["iterations"] > 0) == (solver != "cholesky")


@pytest.mark.parametrize("beta", BETAS)
@pytest.mark.parametrize("method", ["auto", "rational", "sinc", "chebyshev"])
def test_with_a_lumped_mass(method, beta):
    error, info = error_of(beta, "lumped", method=method, tol=1e-9)
    assert error <= 1e-9
    assert (info["solves"] == 0) == (method == "chebyshev")


@pytest.mark.parametrize("beta", BETAS)
def test_spectral(beta):
    assert error_of(beta, method="spectral")[0] <= 1e-9


@pytest.mark.parametrize("beta", [1e-9, 1 - 1e-9, 1 + 1e-12, 2 - 1e-15, 2, 3 + 1e-5])
def test_rational_next_to_an_integer(beta):
    assert error_of(beta, tol=1e-9)[0] <= 1e-9


@given(st.floats(1e-6, 1 - 1e-6), st.floats(0.1, 14), st.floats(1, 12))
def test_rational_approximation_is_uniform_and_positive(power, decades, digits):
    stage = fewest_poles(power, 10**decades, 10**-digits)
    x = np.geomspace(1, 10**decades, 5000)
    assert np.abs(stage(x) * x**power - 1).max() <= 1.02 * 10**-digits
    assert stage.weights.min() > 0 and stage.shifts.min() >= 0


def test_sinc_with_a_given_k_is_the_formula_of_the_paper():
    operator, dense, f = problem()
    beta, k = 0.6, 9
    t = np.arange(-k, k + 1) / np.sqrt(k)

    def formula(x):
        terms = np.exp(2 * beta * t) / (1 + np.exp(2 * t) * x[:, None])
        return 2 * np.sin(np.pi * beta) / (np.sqrt(k) * np.pi) * terms.sum(axis=1)

    with pytest.warns(ig.AccuracyWarning, match="raise nodes"):
        u = ig.FractionalOperator(operator, beta, method=ig.Sinc(k)).solve(f)
    assert dense.relative_error(u.coefficients, dense.apply(formula, f.coefficients)) < 1e-11
    assert u.info["solves"] == 2 * k + 1


def test_sinc_does_not_overflow_with_many_nodes():
    operator = ig.EllipticOperator(ig.discretize(ig.shapes.circle(), level=1), potential=4)
    u = ig.FractionalOperator(operator, 0.02, method="sinc", solver="cholesky", tol=1e-8).solve(1)
    np.testing.assert_allclose(u.coefficients, 4**-0.02, rtol=1e-8)  # e^(−2t) would reach 1e400


def test_solvers_that_do_not_fit_are_built_one_after_another(monkeypatch):
    operator, dense, f = problem()
    batch = ig.Function(f.space, np.tile(f.coefficients, (10, 1)))
    monkeypatch.setattr(systems, "_ALWAYS_KEPT", 0)
    monkeypatch.setattr(systems, "_KEPT_SHARE", 0)
    monkeypatch.setattr(systems, "_GROUP_BYTES", 2 * 16 * 8 * f.space.ndofs)
    power = ig.FractionalOperator(operator, 1.4, solver="cholesky")
    exact = dense.apply(lambda x: x**-1.4, batch.coefficients)
    assert dense.relative_error(power.solve(batch).coefficients, exact) <= 1e-6
    assert not power._inverse.filter._systems._kept


def test_the_automatic_solver_follows_size_samples_and_memory(monkeypatch):
    operator = ig.EllipticOperator(sphere_space(2, 7), potential=25)
    chosen = ig.FractionalOperator(operator, 0.75)._inverse.filter._systems
    assert chosen.plan(1).solver == "multigrid"
    assert chosen.plan(1000).solver == "cholesky"
    monkeypatch.setattr(systems, "available_memory", lambda: 2**28)
    assert chosen.plan(1000).solver == "multigrid"


def test_cholesky_takes_over_when_the_automatic_iteration_fails(monkeypatch):
    monkeypatch.setattr("igagrf.linalg.solvers._MAX_CYCLES", 1)
    with pytest.raises(ig.ConvergenceError):
        error_of(0.5, solver="multigrid")
    monkeypatch.setattr(systems.Systems, "plan", lambda self, n: self._plan_for("multigrid", n))
    error, info = error_of(0.5)
    assert error <= 1e-6 and info["solver"] == "cholesky"


@pytest.mark.parametrize("size", [0, 1e-200, 1e200])
def test_a_load_of_any_size(size):
    u = ig.FractionalOperator(problem()[0], 0.5, solver="multigrid").solve(size)
    np.testing.assert_allclose(u.coefficients, size / 5, rtol=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "pade"}, "unknown method 'pade'.*rational, sinc, chebyshev, spectral"),
        ({"solver": "lu"}, "unknown solver 'lu'.*cholesky, multigrid, bpx-diagonal, bpx-ssor, amg"),
        ({"tol": 0}, "tol must be"),
        ({"tol": float("nan")}, "tol must be"),
        ({"beta": 0}, "beta must be above 0"),
        ({"beta": 1e-7, "method": "sinc"}, "would need.*rational"),
    ],
)
def test_bad_settings(arguments, message):
    with pytest.raises(ValueError, match=message):
        ig.FractionalOperator(problem()[0], **{"beta": 0.5, **arguments})


def test_a_singular_operator_is_refused():
    with pytest.raises(ValueError, match=r"singular.*potential"):
        ig.FractionalOperator(ig.EllipticOperator(sphere_space(2, 3)), 0.5)


def test_an_absurd_order_names_the_remedy():
    operator = ig.EllipticOperator(sphere_space(2, 3), potential=1e-5)
    with pytest.raises(ig.LimitError, match=r"order above.*rational"):
        ig.FractionalOperator(operator, 0.5, method="chebyshev")


def test_a_spectral_bound_that_is_too_low_is_caught(monkeypatch):
    monkeypatch.setattr("igagrf.fractional.chebyshev._MARGIN", 0.9)
    with pytest.raises(ig.ConvergenceError, match="diverged"):
        error_of(0.5, method="chebyshev")


def test_a_result_that_a_polynomial_loses_to_rounding_is_refused():
    with pytest.raises(ig.ConvergenceError, match="rounding"):
        error_of(25, "lumped", method="chebyshev")


def test_rounding_that_exceeds_tol_is_reported():
    with pytest.warns(ig.AccuracyWarning, match="rounding"):
        ig.FractionalOperator(ig.EllipticOperator(sphere_space(2, 3), potential=1e-11), 1)
