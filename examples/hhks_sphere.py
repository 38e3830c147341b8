"""Table 4 of HHKS: the exponential kernel of the geodesic distance on the sphere.

Harbrecht, Herrmann, Kirchner and Schwab, Multilevel approximation of Gaussian random fields,
section 5.8. The table is printed and saved as Markdown, with the paper's values in brackets.
"anywhere" is the largest error of the covariance among 300 random points, which are not nodes.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import igagrf as ig

# By level: percent of the matrix kept, percent of the factor, seconds for set-up and for a sample.
PAPER = {5: (4.70, 10.3, 18.65, 0.0017), 6: (1.22, 4.43, 118.1, 0.015), 7: (0.43, 1.68, 718, 0.096)}
HEAD = [
    "degree",
    "unknowns",
    "matrix, %",
    "factor, %",
    "set-up, s",
    "sample, s",
    "error",
    "shift",
    "anywhere",
]
KERNEL = ig.kernels.exponential(range=2, sphere_radius=1)  # exp(−r)


def largest_error(field: ig.KernelField, points: np.ndarray) -> float:
    exact = [KERNEL(point, points) for point in points]
    return np.abs(field.covariance(points) - exact).max()


def row(degree: int, level: int, tol: float) -> list[str]:
    space = ig.discretize(ig.shapes.sphere(), degree=degree, level=level)
    start = time.perf_counter()
    field = ig.KernelField(space, KERNEL, tol=tol)
    ready = time.perf_counter()
    field.sample(64, rng=0)
    seconds = ready - start, (time.perf_counter() - ready) / 64
    ours = 100 * field.info["kept"], 100 * field.info["factor_kept"], *seconds
    cells = [f"{value:.3g}" for value in ours]
    if level in PAPER:
        cells = [f"{cell} ({paper:.3g})" for cell, paper in zip(cells, PAPER[level], strict=True)]
    points = np.random.default_rng(0).standard_normal((300, 3))
    anywhere = largest_error(field, points / np.linalg.norm(points, axis=1, keepdims=True))
    errors = field.info["error"], field.info["shift"], anywhere
    return [str(degree), f"{space.ndofs:,}", *cells, *(f"{error:.2g}" for error in errors)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, for a few seconds")
    parser.add_argument("--output", type=Path, default=Path(), help="the folder for the results")
    parser.add_argument("--tol", type=float, default=0.01, help="the covariance error at the nodes")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    row(1, 2, arguments.tol)  # compiles, so that the timings do not
    cases = [(1, 4), (2, 3)] if arguments.quick else [(1, 5), (1, 6), (2, 6), (1, 7)]
    rows = [row(degree, level, arguments.tol) for degree, level in cases]
    text = "".join(f"| {' | '.join(cells)} |\n" for cells in [HEAD, ["---"] * len(HEAD), *rows])
    (arguments.output / "hhks_sphere.md").write_text(text, encoding="utf-8")
    print(text)


if __name__ == "__main__":
    main()
