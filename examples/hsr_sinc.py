"""Figures 5 and 6 of HSR: the error of sinc quadrature, and the two ways to split the power.

HSR is Harbrecht, Sonderegger and von Rickenbach, Simulation of Gaussian random fields on surfaces
using the isogeometric finite element method. Errors are against the exact power of the discrete
operator, so they show the quadrature alone and a coarse space serves as well as a fine one.
"""

import warnings

import numpy as np
from _shared import (
    decay_rate,
    finish,
    harmonic,
    panels,
    parse_arguments,
    save_picture,
    save_table,
)

import igagrf as ig


def errors(L: ig.EllipticOperator, beta: float, nodes: np.ndarray, split: str) -> list[float]:
    """The L² errors of L^−β Y₁,₋₁ for each K in `nodes`."""
    f = L.space.project(harmonic)
    exact = ig.FractionalOperator(L, beta, method="rational", tol=1e-13).solve(f)
    with warnings.catch_warnings(action="ignore", category=ig.AccuracyWarning):  # of a small K
        methods = [ig.Sinc(int(count), split) for count in nodes]
        return [ig.FractionalOperator(L, beta, method=m).solve(f).error(exact) for m in methods]


def main() -> None:
    arguments = parse_arguments(__doc__)
    quick, output = arguments.quick, arguments.output
    space = ig.discretize(ig.shapes.sphere(), degree=3, level=0 if quick else 2)
    L = ig.EllipticOperator(space, potential=1)

    figure, (left, right) = panels(1, 2)
    nodes, rows = np.array([2, 8, 18] if quick else [2, 10, 30, 70, 150, 300, 500]), []
    for beta in (0.3, 0.5) if quick else (0.1, 0.2, 0.3, 0.5, 0.75, 0.85):
        found, rate = errors(L, beta, nodes, "plain"), 2 * min(beta, 1 - beta)
        (line,) = left.semilogy(nodes**0.5, found, "o-", label=f"β = {beta}")
        left.semilogy(nodes**0.5, np.exp(-rate * nodes**0.5), ":", color=line.get_color())
        rows.append([beta, f"{decay_rate(nodes**0.5, found):.3f}", f"{rate:g}", f"{found[-1]:.1e}"])
    finish(left, "√K", "L² error", "Figure 5; dotted: the bound (17)")
    save_table(output / "hsr_figure_5.md", ["β", "rate", "(17)", f"error, K = {nodes[-1]}"], rows)

    nodes, rows = np.array([8, 18] if quick else [8, 32, 98, 200]), []
    for beta in (1.05, 1.3) if quick else (1.05, 1.15, 1.2, 1.25, 1.3):
        # The improved splitting applies the rule twice, so it gets half the nodes.
        plain, improved = errors(L, beta, nodes, "plain"), errors(L, beta, nodes // 2, "improved")
        (line,) = right.semilogy(nodes**0.5, improved, "o-", label=f"β = {beta}")
        right.semilogy(nodes**0.5, plain, "x--", color=line.get_color())
        rows.append([beta, f"{plain[-1]:.1e}", f"{improved[-1]:.1e}"])
    finish(right, "√K, with K in total", "L² error", "Figure 6; solid: improved, dashed: plain")
    save_table(output / "hsr_figure_6.md", ["β", f"plain, K = {nodes[-1]}", "improved"], rows)
    save_picture(figure, output / "hsr_figures_5_6.png")


if __name__ == "__main__":
    main()
