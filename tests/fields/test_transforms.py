import pickle

import meshio
import numpy as np
import pytest
from scipy import stats

import igagrf as ig

CORNER = [[0, 0]]


@pytest.fixture(scope="module")
def field():
    space = ig.discretize(ig.shapes.rectangle(), degree=2, level=3)
    return ig.Matern(space, nu=1, range=0.6, sigma=0.5, mean=1)


def test_lognormal_at_points_and_in_a_file(field, tmp_path):
    u = field.sample(3, rng=0)
    np.testing.assert_allclose(ig.lognormal(u)[1](CORNER), np.exp(u[1](CORNER)))
    ig.save(tmp_path / "u.vtu", ig.lognormal(u[0]))
    mesh = meshio.read(tmp_path / "u.vtu")
    np.testing.assert_allclose(mesh.point_data["u"], np.exp(u[0](mesh.points)), rtol=1e-6)


@pytest.mark.parametrize("law", [stats.gamma(2, scale=3), stats.beta(2, 5), stats.weibull_min(1.5)])
def test_the_marginal_is_exact_even_in_a_corner(field, law):
    values = ig.with_marginal(field.sample(3000, rng=1), law, field)(CORNER)[:, 0]
    assert stats.kstest(values, law.cdf).pvalue > 0.01


def test_without_the_field_the_stated_moments_count(field):
    u = field.sample(5, rng=2)
    transformed = pickle.loads(pickle.dumps(ig.with_marginal(u, stats.norm(10, 2))))
    np.testing.assert_allclose(transformed(CORNER), 10 + 4 * (u(CORNER) - 1))


def test_the_far_tail_keeps_its_digits(field):
    u = ig.Function(field.space, np.full(field.space.ndofs, 6.0), field.sample().info)
    assert ig.with_marginal(u, stats.norm())(CORNER)[0] == pytest.approx(10)


def test_bad_input(field):
    u = field.sample(rng=0)
    for law in (stats.gamma, stats.gamma(-1), "gamma"):
        with pytest.raises(ValueError, match=r"scipy\.stats"):
            ig.with_marginal(u, law)
    with pytest.raises(ValueError, match="pass the field"):
        ig.with_marginal(ig.Function(u.space, u.coefficients), stats.norm())
    with pytest.raises(ValueError, match="overflows"):
        ig.lognormal(ig.Function(u.space, u.coefficients + 1000))(CORNER)
