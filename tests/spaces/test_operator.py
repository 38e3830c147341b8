import numpy as np
import pytest
from oracles import sphere_space
from scipy.optimize import brentq
from scipy.special import jn_zeros

import igagrf as ig


def square(level=4, degree=3):
    return ig.discretize(ig.shapes.rectangle(), degree=degree, level=level)


def interval():
    return ig.discretize(ig.Multipatch([ig.Patch([[0, 0, 1, 1]], [[0, 0, 0], [1, 0, 0]])]), level=6)


def test_eigenpairs_of_the_sphere():
    values, functions = ig.EllipticOperator(sphere_space(4, 4), potential=3).eigenpairs(16)
    np.testing.assert_allclose(values, 3 + np.repeat([0, 2, 6, 12], [1, 3, 5, 7]), atol=1e-7)
    gram = functions.coefficients @ functions.space.mass @ functions.coefficients.T
    np.testing.assert_allclose(gram, np.eye(16), atol=1e-10)


def test_dirichlet_eigenvalues_of_the_disk():
    operator = ig.EllipticOperator(ig.discretize(ig.shapes.disk(), level=4), boundary="dirichlet")
    values, functions = operator.eigenpairs(3)
    np.testing.assert_allclose(values, [jn_zeros(n, 1)[0] ** 2 for n in (0, 1, 1)], rtol=1e-6)
    np.testing.assert_allclose(functions([[0.6, 0.8]]), 0, atol=1e-9)
    assert 0.98 * values[0] < operator._lowest <= values[0]


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_robin_eigenvalue(mass):
    k = brentq(lambda k: k * np.tan(k / 2) - 3, 0.1, 3)
    for space, dim in [(interval(), 1), (square(5, 1), 2)]:
        operator = ig.EllipticOperator(space, boundary=ig.Robin(3), mass=mass)
        assert operator.eigenpairs(1)[0][0] == pytest.approx(dim * k**2, rel=1e-3)


def test_a_jump_in_the_diffusion():
    """−(D u′)′ = 1 with u = 0 at both ends: the flux is linear, and u is quadratic on each side."""
    space = ig.discretize(interval().geometry, degree=1, level=6)
    operator = ig.EllipticOperator(
        space, diffusion=lambda p: np.where(p[:, 0] < 0.5, 1, 1e5), boundary="dirichlet"
    )
    middle = ig.FractionalOperator(operator, 1).solve(1)([0.5, 0, 0])
    assert middle[0] == pytest.approx(1 / (4 * (1 + 1e5)), rel=1e-8)


def test_the_lowest_eigenvalue_at_a_high_contrast():
    """The stiff half moves as one mass: k tan(k/2) = 2."""
    operator = ig.EllipticOperator(
        ig.discretize(interval().geometry, level=12),
        diffusion=lambda p: np.where(p[:, 0] > 0.5, 1e5, 1),
        boundary=lambda p: p[:, 0] < 1e-9,
    )
    k = brentq(lambda k: k * np.tan(k / 2) - 2, 0.1, 3)
    assert operator.eigenpairs(1)[0][0] == pytest.approx(k**2, rel=1e-3)


def test_numbers_callables_and_functions_mean_the_same():
    space = square(3)

    def lowest(potential, diffusion):
        return ig.EllipticOperator(space, potential=potential, diffusion=diffusion).eigenpairs(4)[0]

    expected = lowest(2, 3)
    np.testing.assert_allclose(expected, 2 + 3 * np.pi**2 * np.array([0, 1, 1, 2]), rtol=1e-6)
    for diffusion in (
        space.project(3),
        lambda p: 3,
        3 * np.eye(2),
        lambda p: [3 * np.eye(3)] * len(p),
    ):
        np.testing.assert_allclose(lowest(space.project(2), diffusion), expected, rtol=1e-10)


def test_anisotropy_uses_the_tangential_part_of_its_direction():
    def stiffness(diffusion):
        return ig.EllipticOperator(square(2), diffusion=diffusion)._pencil.stiffness.values

    tensor = [[5, 4, 0], [4, 5, 0], [0, 0, 1]]
    np.testing.assert_allclose(
        stiffness(ig.anisotropy([1, 1, 9], 3)), stiffness(tensor), atol=1e-13
    )
    np.testing.assert_allclose(stiffness(ig.anisotropy([0, 0, 1], 3)), stiffness(3), atol=1e-13)
    np.testing.assert_allclose(ig.anisotropy([1, 1, 0], 3)(np.zeros((1, 3)))[0], tensor, atol=1e-13)


def test_a_component_without_potential_is_singular():
    sphere = ig.shapes.icosphere(2)
    count = len(sphere.vertices)
    two = ig.Mesh(
        np.r_[sphere.vertices, sphere.vertices + 5], np.r_[sphere.cells, sphere.cells + count]
    )
    space = ig.discretize(two)
    assert ig.EllipticOperator(space, potential=lambda p: 1.0 * (p[:, 0] > 3))._lowest == 0
    assert ig.EllipticOperator(space, potential=lambda p: 1.0 * (p[:, 0] > 0))._lowest > 0.1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"potential": -1}, "potential must be non-negative"),
        ({"potential": lambda p: p[:, 0] - 0.5}, r"non-negative, but is -.* at \("),
        ({"potential": lambda p: np.full(len(p), np.inf)}, r"potential is not finite at \("),
        ({"diffusion": 0}, "diffusion must be positive"),
        ({"diffusion": lambda p: 0.5 - p[:, 1]}, r"positive, but is -.* at \("),
        ({"diffusion": lambda p: p}, r"\(\d+, 3, 3\), but gave.*points such as \("),
        ({"diffusion": np.diag([1, -1, 1])}, r"not positive definite .* at \("),
        ({"diffusion": np.diag([1, 0, 1])}, r"not positive definite .* at \("),
        ({"diffusion": np.diag([1, np.nan, 1])}, r"not finite at \("),
        ({"diffusion": np.triu(np.ones((3, 3)))}, r"not symmetric at \("),
        ({"diffusion": [1, 2, 3]}, "3 by 3"),
        ({"boundary": "periodic"}, "neumann, dirichlet, robin"),
        ({"boundary": "robin"}, r"Robin\(coefficient\)"),
        ({"boundary": ig.Robin(-1)}, "non-negative"),
        ({"boundary": lambda p: p[:, 0] < -1}, "selects none"),
        ({"boundary": lambda p: p[:, 0]}, "booleans"),
        ({"mass": "diagonal"}, "auto, consistent, lumped"),
    ],
)
def test_bad_coefficients(arguments, message):
    with pytest.raises(ValueError, match=message):
        ig.EllipticOperator(square(2), **arguments)
