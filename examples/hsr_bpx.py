"""Tables 1 and 2 and Figure 4 of HSR: conjugate gradients with the BPX preconditioner.

HSR is Harbrecht, Sonderegger and von Rickenbach, Simulation of Gaussian random fields on surfaces
using the isogeometric finite element method. Their values stand in brackets. Their Table 2 is for
the Stanford bunny in 179 patches; here it is for the drilled cube, or for any NURBS file.
"""

import time
from pathlib import Path
from typing import NamedTuple

from _shared import finish, harmonic, panels, parse_arguments, save_picture, save_table

import igagrf as ig

SOLVERS = ("bpx-diagonal", "bpx-ssor")
# By level, the iterations for degrees 1 to 5 with each of the two solvers.
SPHERE = [
    [(1, 2, 4, 9, 15), (4, 8, 19, 36, 70)],
    [(2, 4, 9, 15, 39), (11, 16, 29, 52, 105)],
    [(8, 11, 24, 34, 76), (18, 21, 34, 64, 115)],
    [(17, 28, 62, 93, 177), (21, 25, 38, 68, 122)],
    [(21, 39, 87, 163, 343), (23, 27, 42, 73, 135)],
    [(24, 44, 99, 204, 423), (26, 29, 44, 77, 141)],
    [(27, 49, 108, 223, 462), (28, 31, 47, 81, 147)],
    [(29, 53, 116, 238, 494), (29, 33, 49, 85, 152)],
]
BUNNY = [
    [(64, 89, 143, 261, 531), (27, 35, 47, 73, 150)],
    [(79, 123, 190, 335, 751), (40, 49, 61, 95, 183)],
    [(100, 144, 216, 347, 754), (53, 60, 72, 102, 198)],
    [(132, 170, 244, 376, 690), (67, 69, 85, 116, 178)],
    [(178, 203, 278, 425, 708), (85, 82, 98, 138, 198)],
]


class Run(NamedTuple):
    unknowns: int
    iterations: int
    seconds: float


Runs = dict[tuple[str, int, int], Run]


def measure(geometry: ig.Multipatch, degrees: range, levels: range) -> Runs:
    """Solve (1 − Δ)u = Y₁,₋₁ with tol=1e-10."""
    runs = {}
    for degree in degrees:
        for level in levels:
            space = ig.discretize(geometry, degree=degree, level=level)
            L, f = ig.EllipticOperator(space, potential=1), space.project(harmonic)
            for solver in SOLVERS:
                inverse = ig.FractionalOperator(L, 1, solver=solver, tol=1e-10)
                began = time.process_time()
                iterations = inverse.solve(f).info["iterations"]
                seconds = time.process_time() - began
                runs[solver, degree, level] = Run(space.ndofs, iterations, seconds)
    return runs


def tabulate(path: Path, runs: Runs, paper: list, degrees: range, levels: range) -> None:
    head = [f"{name}, p = {p}" for name in ("diagonal", "SSOR") for p in degrees]
    rows = [
        [j]
        + [
            f"{runs[solver, p, j].iterations} ({paper[j][k][p - 1]})"
            for k, solver in enumerate(SOLVERS)
            for p in degrees
        ]
        for j in levels
    ]
    save_table(path, ["level", *head], rows)


def main() -> None:
    arguments = parse_arguments(__doc__, geometry=True)
    degrees, levels = (range(1, 3), range(4)) if arguments.quick else (range(1, 6), range(8))
    runs = measure(ig.shapes.sphere(), degrees, levels)
    tabulate(arguments.output / "hsr_table_1.md", runs, SPHERE, degrees, levels)

    figure, axes = panels(1, 2, sharey=True)
    for ax, solver in zip(axes, SOLVERS, strict=True):
        for p in degrees:
            unknowns, _, seconds = zip(*(runs[solver, p, j] for j in levels[2:]), strict=True)
            ax.loglog(unknowns, seconds, "o-", label=f"p = {p}")
        linear = [2 * seconds[-1] * n / unknowns[-1] for n in unknowns]
        ax.loglog(unknowns, linear, "k--", label="linear")
        finish(ax, "unknowns", "CPU seconds, with set-up", solver)
    save_picture(figure, arguments.output / "hsr_figure_4.png")

    levels = range(2 if arguments.quick else len(BUNNY))
    degrees = degrees[:1] if isinstance(arguments.geometry, ig.Mesh) else degrees
    runs = measure(arguments.geometry, degrees, levels)
    tabulate(arguments.output / "hsr_table_2.md", runs, BUNNY, degrees, levels)


if __name__ == "__main__":
    main()
