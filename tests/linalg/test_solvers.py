from dataclasses import replace

import numpy as np
import pytest
from oracles import sphere_space
from scipy.linalg import eigh

import igagrf as ig
from igagrf.linalg.blocks import as_block
from igagrf.linalg.cg import Accuracy
from igagrf.linalg.solvers import SOLVERS, accuracy_for, prepare_solver


def cycles_to_a_residual_of_1e_12(space):
    pencil = ig.EllipticOperator(space)._pencil
    solver = replace(prepare_solver("multigrid", pencil, 1.0), tests_residual=True)
    load = as_block(np.random.default_rng(0).normal(size=(space.ndofs, 1)))
    return solver.solve(load, Accuracy(1.0, pencil.mass, 1.0, residual=1e-12))[1]


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
def test_multigrid_does_not_mind_the_degree(degree):
    assert 2 < cycles_to_a_residual_of_1e_12(sphere_space(degree, 5)) <= 8


@pytest.mark.parametrize("name", ["toy_boat.dat", "david.dat"])
def test_multigrid_on_stretched_patches(shared, name):
    geometry = ig.load_geometry(shared / "corpus" / "bembel" / name)
    assert cycles_to_a_residual_of_1e_12(ig.discretize(geometry, degree=2, level=2)) <= 25


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("shift", [1e-3, 25, 1e5, np.inf])
def test_the_error_is_within_the_bound_asked_for(name, shift):
    pencil = ig.EllipticOperator(sphere_space(2, 4))._pencil
    loads = np.random.default_rng(1).normal(size=(pencil.size, 4))
    loads[:, 1], loads[:, 2] = 0, pencil.mass @ np.ones(pencil.size)
    loads[:, 3] -= loads[:, 3].mean()
    exact = prepare_solver("cholesky", pencil, shift).solve(as_block(loads), None)[0]
    np.testing.assert_allclose(pencil.matrix(shift) @ exact, loads, atol=1e-8)
    for error in (1e-2, 1e-7):
        accuracy = accuracy_for(pencil, shift, 0, error)
        miss = prepare_solver(name, pencil, shift).solve(as_block(loads), accuracy)[0] - exact
        squares = [np.sum(x * (pencil.mass @ x), axis=0) for x in (miss, exact)]
        assert np.all(squares[0] <= error**2 * squares[1])


def test_a_solve_that_does_not_converge_raises():
    pencil = ig.EllipticOperator(sphere_space(2, 4))._pencil
    solver = replace(prepare_solver("bpx-diagonal", pencil, 1.0), max_iterations=5)
    with pytest.raises(ig.ConvergenceError, match=r"in 6 iterations.*cholesky"):
        solver.solve(as_block(np.ones((pencil.size, 1))), accuracy_for(pencil, 1.0, 0, 1e-9))


def test_a_drifting_residual_is_caught():
    pencil = ig.EllipticOperator(sphere_space(2, 4))._pencil
    solver = prepare_solver("multigrid", pencil, 1.0)

    class Drifting(type(solver.matrix)):
        def times(self, x, out=None):
            return np.multiply(super().times(x, out), 1.001, out=out)

    solver = replace(solver, matrix=Drifting(solver.matrix.to_scipy()))
    with pytest.raises(ig.ConvergenceError, match="true residual"):
        solver.solve(as_block(np.ones((pencil.size, 1))), accuracy_for(pencil, 1.0, 0, 1e-9))


def test_amg_leaves_the_global_generator_alone():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    pencil = ig.EllipticOperator(ig.discretize(ig.shapes.icosphere(4)))._pencil
    prepare_solver("amg", pencil, 1.0)
    assert pencil.aggregated.pencil.size < pencil.size / 3
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.parametrize("degree", [1, 3, 8])
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_the_spectral_interval_is_safe_at_a_contrast_of_1e5(degree, mass):
    operator = ig.EllipticOperator(
        ig.discretize(ig.shapes.disk(), degree=degree, level=1 + (degree < 8)),
        potential=lambda p: np.where(p[:, 0] > 0.2, 1e5, 1),
        diffusion=lambda p: np.where(np.hypot(p[:, 0] + 0.3, p[:, 1]) < 0.2, 1e5, 1),
        mass=mass,
    )
    pencil, shift, _ = operator._form
    values = eigh(pencil.matrix(shift).to_scipy().toarray(), pencil.mass.to_scipy().toarray())[0]
    assert 0 < operator._lowest <= values[0]
    assert values[-1] <= operator._highest <= 100 * values[-1]
