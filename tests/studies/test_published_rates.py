"""The claims of Harbrecht, Sonderegger and von Rickenbach (HSR), on the unit sphere."""

from functools import cache, partial

import numpy as np
import pytest
import scipy.linalg

import igagrf as ig
from igagrf.linalg.blocks import as_block
from igagrf.linalg.square_root import SquareRoot

SPHERE = ig.shapes.sphere()


def harmonic(points):
    return np.sqrt(3 / (4 * np.pi)) * points[:, 1]


def operator(space):
    return ig.EllipticOperator(space, potential=1)


def decay(x, errors):
    return -np.polyfit(x, np.log(errors), 1)[0]


@pytest.mark.parametrize(
    ("degree", "level", "error"),
    [(1, 4, 2.4e-4), (2, 4, 3.5e-6), (3, 4, 1.1e-7), (4, 5, 1.4e-10), (5, 5, 3.3e-12)],
)
def test_l2_rate_is_one_above_the_degree(degree, level, error):
    def solve(space):
        return ig.FractionalOperator(operator(space), 1, solver="cholesky").solve(harmonic)

    study = ig.studies.convergence(
        SPHERE, solve, exact=lambda x: harmonic(x) / 3, degrees=degree, levels=[level - 1, level]
    )
    assert study.rates["error"][degree] == pytest.approx(degree + 1, abs=0.15)
    assert study.rows[-1]["error"] < error


@pytest.mark.parametrize(("degree", "beta"), [(1, 0.75), (2, 1), (1, 2), (2, 2), (3, 2)])
def test_strong_rate(degree, beta):
    model = partial(ig.Matern, beta=beta, kappa=1, solver="cholesky", tol=1e-3)
    study = ig.studies.field_convergence(
        SPHERE, model, degrees=degree, levels=[3, 5], samples=16, points=[]
    )
    expected = min(degree + 1, 2 * beta - 1)
    assert study.rates["strong_error"][degree] == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    ("level", "degree", "diagonal", "ssor"),
    [
        (4, 1, 21, 23),
        (4, 2, 39, 27),
        (4, 3, 87, 42),
        (4, 4, 163, 73),
        (4, 5, 343, 135),
        (5, 1, 24, 26),
        (5, 2, 44, 29),
        (5, 3, 99, 44),
        (6, 1, 27, 28),
        (6, 2, 49, 31),
        (7, 1, 29, 29),
    ],
)
def test_bpx_iterations_are_those_of_table_1(level, degree, diagonal, ssor):
    L = operator(ig.discretize(SPHERE, degree=degree, level=level))
    for solver, paper in [("bpx-diagonal", diagonal), ("bpx-ssor", ssor)]:
        u = ig.FractionalOperator(L, 1, solver=solver, tol=1e-10).solve(harmonic)
        assert u.info["iterations"] == pytest.approx(paper, rel=0.15)


@cache
def small_problem():
    space = ig.discretize(SPHERE, degree=2, level=1)
    values, vectors = scipy.linalg.eigh(space.stiffness.toarray(), space.mass.toarray())
    return operator(space), space.project(harmonic), 1 + values, vectors


def sinc_error(beta, method):
    L, f, values, vectors = small_problem()
    exact = vectors @ (values**-beta * (vectors.T @ (L.space.mass @ f.coefficients)))
    u = ig.FractionalOperator(L, beta, method=method).solve(f)
    return u.error(ig.Function(L.space, exact))


@pytest.mark.filterwarnings("ignore::igagrf.errors.AccuracyWarning")
@pytest.mark.parametrize("beta", [0.15, 0.3, 0.5, 0.8])
def test_sinc_error_follows_17(beta):
    roots, rate = np.array([4, 6, 9]), 2 * min(beta, 1 - beta)
    errors = np.array([sinc_error(beta, ig.Sinc(int(root) ** 2, "plain")) for root in roots])
    assert decay(roots, errors) == pytest.approx(rate, rel=0.05)
    assert np.all(errors < np.exp(-rate * roots))


@pytest.mark.filterwarnings("ignore::igagrf.errors.AccuracyWarning")
@pytest.mark.parametrize("beta", [0.95, 1.05, 1.1, 1.9, 2.05])
def test_improved_splitting_wins_near_an_integer_with_as_many_nodes(beta):
    assert sinc_error(beta, ig.Sinc(32, "improved")) < sinc_error(beta, ig.Sinc(64, "plain")) / 10


def test_square_root_converges_exponentially_whatever_the_level():
    terms, rates = np.array([2, 5, 8]), []
    for level in (2, 3, 4):
        mass = ig.discretize(SPHERE, degree=2, level=level).mass
        y = as_block(np.random.default_rng(0).standard_normal((mass.shape[0], 1)))
        roots = [SquareRoot(mass, int(count)) for count in terms]
        errors = [np.linalg.norm(root.times(root.times(y)) - mass @ y) for root in roots]
        rates.append(decay(terms, errors))
        assert errors[1] == pytest.approx(np.sqrt(errors[0] * errors[2]), rel=0.5)
        assert errors[-1] < 1e-7 * np.linalg.norm(mass @ y)
    assert np.ptp(rates) < 0.05 * np.mean(rates)
