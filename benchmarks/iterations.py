"""Iterations of multigrid CG on the sphere, and on any geometry files given as arguments.

They solve (1 − Δ)u = f for a random f to a relative residual of 1e-12, on every level with up to
200,000 unknowns.
"""

import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

import igagrf as ig
from igagrf.linalg.blocks import as_block
from igagrf.linalg.cg import Accuracy
from igagrf.linalg.solvers import prepare_solver


def iterations(space):
    pencil = ig.EllipticOperator(space)._pencil
    solver = replace(prepare_solver("multigrid", pencil, 1.0), tests_residual=True)
    load = as_block(np.random.default_rng(0).normal(size=(space.ndofs, 1)))
    return solver.solve(load, Accuracy(1.0, pencil.mass, 1.0, residual=1e-12))[1]


def by_level(geometry, degree):
    for level in count(1):
        space = ig.discretize(geometry, degree=degree, level=level)
        if space.ndofs > 200_000:
            return
        yield iterations(space)


if __name__ == "__main__":
    files = {Path(name).name: ig.load_geometry(name) for name in sys.argv[1:]}
    for name, geometry in {"sphere": ig.shapes.sphere(), **files}.items():
        for degree in range(1, 6):
            print(f"{name}, p = {degree}, from level 1: {list(by_level(geometry, degree))}")
