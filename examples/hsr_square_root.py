"""Figure 7 of HSR: the square root of the mass matrix by elliptic functions.

HSR is Harbrecht, Sonderegger and von Rickenbach, Simulation of Gaussian random fields on surfaces
using the isogeometric finite element method. Fields use this root with noise="square-root". To
vary its number of terms, this script reaches below the public interface.
"""

import numpy as np
from _shared import decay_rate, finish, panels, parse_arguments, save_picture, save_table

import igagrf as ig
from igagrf.linalg.blocks import as_block
from igagrf.linalg.square_root import SquareRoot


def errors(degree: int, level: int, terms: list[int]) -> tuple[list[float], float]:
    """‖My − √M √M y‖ / ‖My‖ for a random y and each number of terms, and M's condition."""
    mass = ig.discretize(ig.shapes.sphere(), degree=degree, level=level).mass
    y = as_block(np.random.default_rng(0).standard_normal((mass.shape[0], 1)))
    found = []
    for count in terms:
        root = SquareRoot(mass, count)
        found.append(np.linalg.norm(root.times(root.times(y)) - mass @ y))
    return list(found / np.linalg.norm(mass @ y)), root.high / root.low


def main() -> None:
    arguments = parse_arguments(__doc__)
    terms = [2, 4] if arguments.quick else [2, 4, 7, 10]
    by_degree = [(1, 2), (2, 2)] if arguments.quick else [(p, 5) for p in range(1, 6)]
    by_level = [(2, 1), (2, 2)] if arguments.quick else [(3, j) for j in range(2, 7)]
    results = {case: errors(*case, terms) for case in dict.fromkeys(by_degree + by_level)}

    figure, axes = panels(1, 2, sharey=True)
    for ax, cases in zip(axes, (by_degree, by_level), strict=True):
        for p, j in cases:
            ax.semilogy(terms, results[p, j][0], "o-", label=f"p = {p}, level {j}")
        finish(ax, "terms", "relative error")
    save_picture(figure, arguments.output / "hsr_figure_7.png")
    rows = [
        [p, j, f"{ratio:.1e}", f"{decay_rate(terms, found):.2f}", f"{found[-1]:.1e}"]
        for (p, j), (found, ratio) in results.items()
    ]
    head = ["p", "level", "ϰ", "rate", f"error, {terms[-1]} terms"]
    save_table(arguments.output / "hsr_figure_7.md", head, rows)


if __name__ == "__main__":
    main()
