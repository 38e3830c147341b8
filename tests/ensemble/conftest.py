import pytest

import igagrf as ig


@pytest.fixture(scope="package")
def space():
    return ig.discretize(ig.shapes.icosphere(2))


@pytest.fixture(scope="package")
def field(space):
    return ig.Matern(space, nu=1.5, range=1.5, sigma=lambda points: 2 + points[:, 2])
