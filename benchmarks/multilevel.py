"""Multilevel against plain Monte Carlo, for a Matérn field with ν = 1 on the sphere.

The quantity is ‖Z‖², whose mean is a series in the spherical harmonics. Plain Monte Carlo gets the
same sampling error on the coarsest space whose bias is small enough; its cost is extrapolated from
a short run. Run `python benchmarks/multilevel.py`, with `--tight` for one more level.
"""

import argparse
import time
import warnings

import numpy as np

import igagrf as ig
from igagrf.inference.multilevel_terms import cost_of

KAPPA = 3.0
LEVELS = np.arange(10**6)
EXACT = np.sum((2 * LEVELS + 1) / (KAPPA**2 + LEVELS * (LEVELS + 1.0)) ** 2)


def energy(u):
    return u.norm() ** 2


def field_on(level):
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=level)
    return ig.Matern(space, nu=1, kappa=KAPPA, normalize=None)


def compare(level, rmse):
    field = field_on(level)
    began = time.process_time()
    result = ig.mlmc(field, energy, rmse=rmse, rng=level)
    seconds = time.process_time() - began

    energy(field.sample(256, rng=0))  # so that the solver's set-up is not extrapolated
    began = time.process_time()
    values = energy(field.sample(256, rng=1))
    count = values.var(ddof=1) / result.standard_error**2
    plain = count * (time.process_time() - began) / len(values)
    # The bias one level down is this one's plus the finest difference.
    coarser_bias = result.bias + abs(result.levels[-1].mean)
    print(f"\nlevel {level}, rmse {rmse:.1e}: {result}")
    print(f"error {result.mean - EXACT:.1e}; a level coarser, the bias is {coarser_bias:.1e}")
    print(
        f"plain Monte Carlo: {count:,.0f} samples, "
        f"{count * cost_of(field) / result.work:.1f} times the work, "
        f"{plain / seconds:.1f} times the CPU time ({plain:.1f} s against {seconds:.1f} s)"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tight", action="store_true", help="go on to level 7")
    cases = [(5, 5e-4), (6, 1.3e-4), (7, 3.3e-5)][: 3 if parser.parse_args().tight else 2]
    with warnings.catch_warnings(action="ignore", category=ig.AccuracyWarning):
        ig.mlmc(field_on(3), energy, rmse=1e-2, rng=0)  # loads the kernels
    for level, rmse in cases:
        compare(level, rmse)


if __name__ == "__main__":
    main()
