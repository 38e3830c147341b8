"""Figure 3 of HSR, and the strong rates that their section 3.3 states, on the unit sphere.

HSR is Harbrecht, Sonderegger and von Rickenbach, Simulation of Gaussian random fields on surfaces
using the isogeometric finite element method.
"""

from dataclasses import replace
from functools import partial

from _shared import harmonic, parse_arguments, save_picture, save_table
from matplotlib import pyplot

import igagrf as ig


def solve(space: ig.Space) -> ig.Function:
    L = ig.EllipticOperator(space, potential=1)
    return ig.FractionalOperator(L, 1, solver="cholesky").solve(harmonic)


def main() -> None:
    arguments = parse_arguments(__doc__)
    sphere, output = ig.shapes.sphere(), arguments.output
    degrees, levels = ((1, 2), range(3)) if arguments.quick else (range(1, 6), range(6))

    study = ig.studies.convergence(
        sphere, solve, exact=lambda x: harmonic(x) / 3, degrees=degrees, levels=levels
    )
    study = replace(study, title="(1 − Δ)u = Y₁,₋₁ on the unit sphere")
    print(study)
    study.save(output / "hsr_figure_3.csv")
    save_picture(figure := study.plot(), output / "hsr_figure_3.png")
    pyplot.close(figure)

    degrees, levels = ((1, 2), range(1, 4)) if arguments.quick else ((1, 2, 3), range(4, 7))
    rows = []
    for beta in (1, 2) if arguments.quick else (0.75, 1, 1.25, 1.5, 2, 3):
        model = partial(ig.Matern, beta=beta, kappa=1, solver="cholesky", tol=1e-5)
        study = ig.studies.field_convergence(
            sphere, model, degrees=degrees, levels=levels, samples=16, points=[]
        )
        rates = study.rates["strong_error"]
        rows.append([beta, *(f"{rates[p]:.2f} ({min(p + 1, 2 * beta - 1):g})" for p in degrees)])
    save_table(output / "hsr_strong_rates.md", ["β", *(f"p = {p}" for p in degrees)], rows)


if __name__ == "__main__":
    main()
