"""The automatic choice of method and solver, against every choice that might beat it.

Each time is that of a new field on an assembled space, with set-up. `--large` adds a million
unknowns. A rival is dropped once its times so far predict that it will take twice the best, and
a row of cases ends once even the best would take over half a minute.
"""

import sys

import numpy as np
from _timing import row, timed

import igagrf as ig

COUNTS = (1, 16, 100, 1000)
KAPPA = 4  # which the smallest spaces still resolve
LONGEST = 30


def spaces(large):
    sphere = ig.shapes.sphere()
    sizes = [(2, 4), (3, 5), (2, 7)] + [(1, 9)] * large
    for degree, level in sizes:
        yield f"splines of degree {degree}", ig.discretize(sphere, degree=degree, level=level)
    for level in [3, 5, 7] + [8] * large:
        yield "mesh", ig.discretize(ig.shapes.icosphere(level))


def rivals(space):
    choices = {"cholesky": {"solver": "cholesky"}}
    if space.coarser is None:
        return {**choices, "amg": {"solver": "amg"}, "chebyshev": {"method": "chebyshev"}}
    return {**choices, "multigrid": {"solver": "multigrid"}}


def measure(space, beta, count, settings):
    def work():
        space._shared.clear()  # orderings and coarse matrices count as set-up
        return ig.Matern(space, beta=beta, kappa=KAPPA, **settings).sample(count, rng=0)

    if space.ndofs > 50_000:  # a virtual machine is slow to hand out pages for the first time
        np.ones(min(3000 * space.ndofs, 2**29))
    seconds, samples = timed(work)
    for _ in range(min(int(1 / seconds), 5)):
        seconds = min(seconds, timed(work)[0])
    return seconds, samples[0]


def compare(name, space, beta):
    """The ratio of auto's time to the best, for each number of samples."""
    running, ratios, history = rivals(space), [], []
    ig.Matern(space, beta=1, kappa=KAPPA).sample()  # whichever came first would pay for assembly
    for i, count in enumerate(COUNTS):
        if i >= 2:
            ahead = (count - COUNTS[i - 1]) / (COUNTS[i - 1] - COUNTS[i - 2])
            earlier, last = history[-2:]
            guess = {k: last[k] + ahead * max(last[k] - earlier[k], 0) for k in running}
            if min(guess.values()) > LONGEST or 8 * count * space.ndofs > 2**31:
                break
            if i == 3:  # the first step, from one lane to a whole block, predicts too little
                running = {k: v for k, v in running.items() if guess[k] <= 2 * min(guess.values())}
        automatic, u = measure(space, beta, count, {})
        times = {}
        for label, settings in running.items():
            times[label], v = measure(space, beta, count, settings)
            if u.error(v) > 2e-6 * u.norm():
                raise SystemExit(f"{label} and the automatic choice give different samples")
        chosen = "chebyshev" if u.info["method"] == "chebyshev" else u.info["solver"]
        ratios.append(automatic / min(times.values()))
        listed = ", ".join(f"{label} {seconds:.3g}" for label, seconds in times.items())
        case = f"{name}, {space.ndofs:,} unknowns, β = {beta}, n = {count}"
        print(f"{case}: auto ({chosen}) {automatic:.3g}, {listed} s", file=sys.stderr)
        history.append(times)
    return ratios


if __name__ == "__main__":
    for _, small in list(spaces(False))[1::3]:
        for settings in rivals(small).values():
            for count in (1, 4, 16):
                ig.Matern(small, beta=0.75, kappa=KAPPA, **settings).sample(count)
    found = [
        r
        for name, space in spaces("--large" in sys.argv)
        for beta in (1, 0.75)
        for r in compare(name, space, beta)
    ]
    detail = f"median {np.median(found):.2f} over {len(found)} cases"
    row(
        "Automatic choice against the best",
        f"at most {max(found):.2f} times the time",
        "at most 1.5",
        detail,
    )
