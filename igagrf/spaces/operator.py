"""The elliptic operator whose functions define the fields."""

import warnings
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from igagrf.errors import AccuracyWarning
from igagrf.linalg.blocks import Block, take_rows, zero_block
from igagrf.linalg.eigen import lowest_eigenpairs
from igagrf.linalg.pencil import Pencil
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import one_of, whole_number
from igagrf.runtime.frozen import Frozen
from igagrf.runtime.pickling import portable_state
from igagrf.spaces.base import Space, checked_space
from igagrf.spaces.boundary import Boundary, Dirichlet, as_condition
from igagrf.spaces.coefficients import DiffusionLike, checked, checked_diffusion, describe
from igagrf.spaces.function import Function, PointFunction
from igagrf.spaces.weak_form import WeakForm, lumped_mass, weak_form

_EPSILON = np.finfo(float).eps


class EllipticOperator(Frozen):
    """L = −div(D∇) + V on `space`.

    `potential` V ≥ 0 is a number, a callable of `(n, 3)` points or a `Function`. So is
    `diffusion` D, which may also be a 3 by 3 matrix or give `(n, 3, 3)`; only its tangential part
    counts, and that must be positive definite.

    `boundary` is "neumann", "dirichlet", "robin", a `Dirichlet`, a `Robin`, or a callable that
    selects the Dirichlet part. `mass` is "consistent", "lumped", or "auto", which lumps on meshes.
    """

    def __init__(
        self,
        space: Space,
        *,
        potential: PointFunction = 0,
        diffusion: DiffusionLike = 1,
        boundary: Boundary = "neumann",
        mass: str = "auto",
    ) -> None:
        self.space = checked_space(space)
        self._potential = checked("potential", potential, sign="non-negative")
        self._diffusion = checked_diffusion(diffusion)
        self._condition = as_condition(boundary)
        one_of("mass", mass, ("auto", "consistent", "lumped"))
        self._lumped = space._lumps_by_default if mass == "auto" else mass == "lumped"
        self._form  # noqa: B018  (assembling now reports a bad coefficient now)

    def eigenpairs(self, k: int) -> tuple[Floats, Function]:
        """The `k` lowest eigenvalues `(k,)`, ascending, and a batch of orthonormal eigenfunctions.

        With a lumped mass matrix they are orthonormal in its inner product.
        """
        if whole_number("k", k, minimum=1) > self._pencil.size:
            raise ValueError(f"this operator has {self._pencil.size:,} eigenpairs, not {k:,}")
        values, vectors = lowest_eigenpairs(self._pencil, k)
        coefficients = np.zeros((k, self.space.ndofs))
        coefficients[:, slice(None) if self._form.free is None else self._form.free] = vectors.T
        return values + self._form.shift, Function(self.space, coefficients)

    def __repr__(self) -> str:
        terms = ", ".join(f"{name}={value!r}" for name, value in self._parameters().items())
        return f"<EllipticOperator on {self.space.ndofs:,} unknowns: {terms}>"

    def __getstate__(self) -> dict[str, Any]:
        return portable_state(self)

    @lazy
    def _form(self) -> WeakForm:
        return weak_form(
            self.space, self._potential, self._diffusion, self._condition, self._lumped
        )

    @property
    def _pencil(self) -> Pencil:
        return self._form.pencil

    @lazy
    def _lowest(self) -> float:
        """A lower bound of the spectrum, which is 0 only if L is singular."""
        pencil, shift, free = self._form
        if free is None and self._condition is None and not callable(self._potential):
            return shift  # the constants are eigenfunctions
        geometry = self.space.geometry
        if shift * geometry.measure ** (2 / geometry.dim) > 1:
            return shift  # the boundary adds little to it
        return shift + 0.99 * float(lowest_eigenpairs(pencil, 1)[0][0])

    @property
    def _highest(self) -> float:
        """An upper bound of the spectrum."""
        return max(self._pencil.highest + self._form.shift, 1.01 * self._lowest, 1e-300)

    @lazy
    def _typical_spectrum(self) -> tuple[Floats, Floats]:
        """Eigenvalues and their multiplicities by Weyl's law. Rough, and only for planning."""
        size, dim = self._pencil.size, self.space.geometry.dim
        edges = np.unique(np.geomspace(1, size, 400).round())
        counts = np.diff(edges, prepend=0)
        top = float(np.median(self._pencil.quotients)) * 1.5
        values = self._lowest + top * ((edges - (counts + 1) / 2) / size) ** (2 / dim)
        return values, counts

    def _warn_of_rounding(self, lowest: float, tol: float) -> None:
        """K holds its null space only to rounding, which a tiny `lowest` does not outweigh."""
        pencil = self._pencil
        error = _EPSILON * pencil.diagonal(0).sum() / (lowest * pencil.mass.values.sum())
        if error > max(tol, 1e-6):
            message = (
                f"the lowest eigenvalue, {lowest:.3g}, is so small beside the others that rounding "
                f"may cause relative errors of {error:.1g}; use a shorter range or a coarser space"
            )
            if error > 0.5:
                raise ValueError(message)
            warnings.warn(message, AccuracyWarning, stacklevel=4)

    def _load(self, f: PointFunction) -> Floats:
        """The load vector of `f`, with the operator's own mass matrix for its own functions."""
        if self._lumped and isinstance(f, Function) and f.space is self.space:
            return f.coefficients * lumped_mass(self.space)
        return self.space._load(f)

    def _restrict(self, block: Block) -> Block:
        """The rows of the free unknowns."""
        return block if self._form.free is None else take_rows(block, self._form.free)

    def _restrict_columns(self, matrix: csr_array) -> csr_array:
        """The columns of the free unknowns."""
        return matrix if self._form.free is None else matrix[:, self._form.free]

    def _extend(self, block: Block) -> Block:
        """All rows, with zeros for the fixed unknowns."""
        if self._form.free is None:
            return block
        full = zero_block(self.space.ndofs, block.shape[1])
        full[self._form.free] = block
        return full

    def _on(self, space: Space) -> "EllipticOperator":
        """The same operator on another space."""
        return EllipticOperator(
            space,
            potential=self._potential,
            diffusion=self._diffusion,
            boundary=self._condition or "neumann",
            mass="lumped" if self._lumped else "consistent",
        )

    def _parameters(self) -> dict[str, Any]:
        condition = self._condition
        if isinstance(condition, Dirichlet):
            boundary = "dirichlet" if condition.where is None else "dirichlet on a part"
        elif condition is None or condition.coefficient is None:
            boundary = "neumann" if condition is None else "robin"
        else:
            boundary = f"robin, {describe(condition.coefficient)}"
        return {
            "potential": describe(self._potential),
            "diffusion": describe(self._diffusion),
            "boundary": boundary,
            "mass": "lumped" if self._lumped else "consistent",
        }


def checked_operator(operator: object) -> EllipticOperator:
    """`operator`, if it is one."""
    if not isinstance(operator, EllipticOperator):
        raise ValueError(
            f"L must be an EllipticOperator, not {type(operator).__name__}; "
            f"make one with igagrf.EllipticOperator(space, potential=...)"
        )
    return operator
