"""The matrices of L = −div(D∇) + V, as a pencil on the unknowns that are free."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.linalg.pencil import Nesting, Pencil
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.checks import format_point
from igagrf.spaces.base import Space
from igagrf.spaces.boundary import Dirichlet, Robin
from igagrf.spaces.coefficients import tangential_diffusion, values_at
from igagrf.spaces.function import PointFunction

_ROBIN_DIVISOR = 1.42


class WeakForm(NamedTuple):
    """A = K + `shift` M, where `shift` is the least value of V, so that K is semi-definite.

    `free` lists the unknowns that the pencil keeps, or is None for all.
    """

    pencil: Pencil
    shift: float
    free: Ints | None


def weak_form(
    space: Space,
    potential: PointFunction,
    diffusion: Any,
    condition: Dirichlet | Robin | None,
    lumped: bool,
) -> WeakForm:
    """Assemble. Operators that differ only in a constant potential share their pencil."""
    if callable(potential) or not isinstance(diffusion, float) or condition not in _PLAIN:
        return _assemble(space, potential, diffusion, condition, lumped)
    key, known = (diffusion, condition, lumped), space._shared.get("weak form")
    if known is None or known[0] != key:
        known = space._shared["weak form"] = key, _assemble(space, 0, diffusion, condition, lumped)
    return known[1]._replace(shift=potential)


_PLAIN = (None, Dirichlet())


def lumped_mass(space: Space) -> Floats:
    """The row sums of the mass matrix, which are ∫ φᵢ."""
    sums = space.mass @ np.ones(space.ndofs)
    if not (sums > 0).all():
        raise ValueError(
            f"the lumped mass is not positive near {format_point(space.nodes[np.argmin(sums)])}; "
            f'use mass="consistent"'
        )
    return sums


def _assemble(
    space: Space,
    potential: PointFunction,
    diffusion: Any,
    condition: Dirichlet | Robin | None,
    lumped: bool,
) -> WeakForm:
    least = math.inf if callable(potential) else potential

    def weight(points: Floats) -> Floats:
        nonlocal least
        values = values_at("potential", potential, points, sign="non-negative")
        least = min(least, float(values.min()))
        return values

    if isinstance(diffusion, float) and not callable(potential):
        stiffness = space.stiffness
    else:
        local = None if isinstance(diffusion, float) else partial(tangential_diffusion, diffusion)
        weighted, stiffness = space._assemble(weight if callable(potential) else None, local)
    if isinstance(diffusion, float) and diffusion != 1:
        stiffness = _with_values(stiffness, diffusion * stiffness.data)
    if callable(potential):
        excess = _with_values(weighted, weighted.data - least * space.mass.data)
        stiffness = _plus(stiffness, excess, lumped)
    if isinstance(condition, Robin) and not space.geometry.closed:
        stiffness = _plus(stiffness, _robin(space, condition, potential, diffusion), lumped)

    mass = lumped_mass(space) if lumped else space.mass.data
    fixed = _fixed(space, condition)
    free = None
    if fixed is not None:
        free = np.flatnonzero(~fixed)
        places = _with_values(stiffness, np.arange(1, stiffness.nnz + 1))[free][:, free]
        stiffness = _with_values(places, stiffness.data[places.data - 1])
        mass = mass[free] if lumped else mass[places.data - 1]
    nesting = partial(_nesting, space, fixed)
    pencil = Pencil(SparseMatrix(stiffness), mass, lumped=lumped, nesting=nesting)
    return WeakForm(pencil, least, free)


def _with_values(matrix: csr_array, values: Any) -> csr_array:
    return csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def _plus(matrix: csr_array, term: csr_array, lumped: bool) -> csr_array:
    """The sum on the pattern of `matrix`, zeros and all."""
    if lumped:
        term = diags_array(term @ np.ones(term.shape[0]), format="csr")
    elif term.nnz == matrix.nnz and np.array_equal(term.indices, matrix.indices):
        return _with_values(matrix, matrix.data + term.data)
    entries, values = term.tocoo(), matrix.data.copy()
    if entries.nnz:
        places = _with_values(matrix, np.arange(matrix.nnz))[entries.row, entries.col]
        np.add.at(values, places, entries.data)
    return _with_values(matrix, values)


def _robin(space: Space, robin: Robin, potential: PointFunction, diffusion: Any) -> csr_array:
    rule = space._boundary_quadrature()
    if robin.coefficient is not None:
        b = values_at("the Robin coefficient", robin.coefficient, rule.points, sign="non-negative")
    else:
        across = tangential_diffusion(diffusion, rule.points, rule.tangents)[:, 0, 0]
        b = np.sqrt(across * values_at("potential", potential, rule.points, sign="non-negative"))
        b /= _ROBIN_DIVISOR
        if not b.any():
            raise ValueError(
                "the default Robin coefficient follows from the potential, which is 0 on the "
                "boundary; give one with boundary=igagrf.Robin(coefficient)"
            )
    return csr_array(rule.basis.T @ diags_array(b * rule.weights) @ rule.basis)


def _fixed(space: Space, condition: Dirichlet | Robin | None) -> Bools | None:
    if not isinstance(condition, Dirichlet):
        return None
    fixed = np.array(space._on_boundary())
    fixed[fixed] = condition._selects(space.nodes[fixed])
    if fixed.all():
        raise ValueError("the Dirichlet condition leaves no unknown free; use a finer space")
    return fixed if fixed.any() else None


def _nesting(space: Space, fixed: Bools | None) -> Nesting | None:
    """A coarse function is free if it has no part in a fixed fine one."""
    coarser, prolongation = space.coarser, space.prolongation
    if coarser is None or prolongation is None:
        return None
    if fixed is not None:
        rows, fixed = np.flatnonzero(~fixed), abs(prolongation).T @ fixed.astype(float) > 1e-12
        if fixed.all():
            return None
        prolongation = prolongation[rows][:, np.flatnonzero(~fixed)]
    return Nesting(prolongation, partial(_nesting, coarser, fixed))
