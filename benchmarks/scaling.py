"""How the cost of sampling grows with the unknowns, the patches and the samples."""

import resource
import subprocess
import sys

import numpy as np
from _timing import KAPPA, best_time, check_samples, random_points, row, timed
from assembly import small_patches

import igagrf as ig


def draw(geometry, degree, level, count=16, **settings):
    space = ig.discretize(geometry, degree=degree, level=level)
    return ig.Matern(space, beta=0.75, kappa=KAPPA, normalize=None, **settings).sample(count, rng=0)


def one_level(level):
    """In a process of its own, so that the peak memory is this level's."""
    sphere, points = ig.shapes.sphere(), random_points(200)
    draw(sphere, 2, 5, solver="multigrid")
    seconds, samples = timed(lambda: draw(sphere, 2, level, solver="multigrid"))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    check_samples(samples(points), 0.75, points, bias=0.05)
    print(seconds / samples.space.ndofs, seconds, peak)


def levels():
    def measure(level):
        np.ones(4**level * 3000)  # a virtual machine is slow to hand out pages for the first time
        command = [sys.executable, __file__, str(level)]
        return [float(word) for word in subprocess.check_output(command).split()]

    small, large = (min(measure(level) for _ in range(2)) for level in (7, 9))
    growth = f"{large[0] / small[0]:.2f} times the time per unknown"
    row(
        "Multigrid, level 7 to level 9",
        growth,
        "at most 1.6",
        f"{small[1]:.2f} s and {large[1]:.1f} s",
    )
    row("Its peak memory at level 9", f"{large[2]:.1f} GiB", "at most 6", "1.6 million unknowns")


def patches():
    many, points = ig.Multipatch(small_patches(20)), random_points(200)
    costs = []
    for geometry, level in [(ig.shapes.sphere(), 7), (many, 2)]:
        samples = draw(geometry, 3, level)
        check_samples(samples(points), 0.75, points, bias=0.05)
        seconds = best_time(lambda g=geometry, j=level: draw(g, 3, j), 2)
        costs.append(seconds / samples.space.ndofs)
    detail = f"{1e6 * costs[1]:.0f} µs against {1e6 * costs[0]:.0f} µs"
    ratio = f"{costs[1] / costs[0]:.2f} times the time per unknown"
    row(f"{len(many.patches):,} patches against the sphere's 6", ratio, "at most 2", detail)


def one_sample():
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=7)
    field = ig.Matern(space, beta=0.75, kappa=KAPPA, solver="multigrid")
    one, block = (best_time(lambda n=n: field.sample(n, rng=0), 3) for n in (1, 16))
    row(
        "One sample against 16, once set up",
        f"{one / block:.2f} times the time",
        "",
        f"{one:.2f} s against {block:.2f} s",
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        one_level(int(sys.argv[1]))
    else:
        levels()
        patches()
        one_sample()
