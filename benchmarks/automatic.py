"""The automatic choice of method and solver, against every choice that might beat it.

Each time is that of a new field on an assembled space, with set-up. `--large` adds a million
unknowns. A rival that is plainly hopeless with few samples is not run with more.
"""

import sys

import numpy as np
from _timing import KAPPA, row, timed

import igagrf as ig

COUNTS = (1, 16, 100, 1000)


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

    seconds, samples = timed(work)
    for _ in range(min(int(1 / seconds), 5)):
        seconds = min(seconds, timed(work)[0])
    return seconds, samples[0]


def compare(name, space, beta):
    """The ratio of auto's time to the best, for each number of samples."""
    running, ratios, last = rivals(space), [], {}
    for count in COUNTS:
        if 8 * count * space.ndofs > 2**31 or not running:
            break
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
        if count > 1:  # one that is behind, and also takes longer per further sample, stays behind
            best = min(times, key=times.get)
            growth = {label: times[label] - last[label] for label in times}
            running = {
                k: v
                for k, v in running.items()
                if times[k] <= 2 * times[best] or growth[k] <= growth[best]
            }
        last = times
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
