"""Time spline assembly against SciPy's product, on large and on many small patches.

Run `python benchmarks/assembly.py`; add `--large` for the sphere with 1.6 million unknowns.
"""

import resource
import sys
import time

import numpy as np
from _timing import best_time

import igagrf as ig


def small_patches(side):
    """6 side² bicubic patches through points of the unit sphere."""
    t = np.linspace(0, 1, 4)
    fit = np.linalg.inv([[(1 - x) ** 3, 3 * x * (1 - x) ** 2, 3 * x**2 * (1 - x), x**3] for x in t])
    line = np.tan(np.pi / 2 * ((np.arange(side)[:, None] + t) / side - 0.5))
    x, y = np.broadcast_arrays(line[:, None, :, None], line[None, :, None, :])
    face = np.stack([x, y, np.ones_like(x)], axis=-1).reshape(-1, 4, 4, 3)
    face /= np.linalg.norm(face, axis=-1, keepdims=True)
    points = np.concatenate(
        [sign * np.roll(face, k, axis=-1) for k in range(3) for sign in (1, -1)]
    )
    nets = np.einsum("ai,bj,nijk->nabk", fit, fit, points, optimize=True)
    return [ig.Patch([[0] * 4 + [1] * 4] * 2, net) for net in nets]


def set_up(geometry, **resolution):
    """All that a sampler asks of a space."""
    space = ig.discretize(geometry, **resolution)
    return space.mass, space._noise_factor, space.prolongation


def against_products(sphere):
    space = ig.discretize(sphere, degree=3, level=7)
    mass, ones = space.mass, np.ones(space.ndofs)
    product = best_time(lambda: mass @ ones, repeats=30)
    print(f"sphere, p = 3, level 7: {space.ndofs:,} unknowns, one product {1e3 * product:.2f} ms")
    print(f"  error of the area {abs(mass.sum() / (4 * np.pi) - 1):.1e}")
    for name, work in [
        ("mass and stiffness", lambda: ig.discretize(sphere, degree=3, level=7).mass),
        ("noise factor", lambda: ig.discretize(sphere, degree=3, level=7)._noise_factor),
    ]:
        seconds = best_time(work)
        print(f"  {name}: {seconds:.3f} s, or {seconds / product:.0f} products")
    print(f"  normals per unknown: {space._noise_factor.shape[1] / space.ndofs:.2f}")


def per_unknown(geometry, level):
    seconds = best_time(lambda: set_up(geometry, degree=3, level=level), repeats=3)
    return seconds / ig.discretize(geometry, degree=3, level=level).ndofs


def many_patches(sphere):
    reference = per_unknown(sphere, 7)
    print(f"matrices, noise and prolongation on the sphere: {1e6 * reference:.2f} µs per unknown")
    for side, levels in [(16, [0, 1, 2, 3]), (50, [0, 1])]:
        patches = small_patches(side)
        seconds = best_time(lambda patches=patches: ig.Multipatch(patches), repeats=2)
        print(f"{len(patches):,} patches: glued in {1e6 * seconds / len(patches):.0f} µs each")
        geometry = ig.Multipatch(patches)
        for level in levels:
            ratio = per_unknown(geometry, level) / reference
            print(f"  level {level}: {ratio:.2f} times the sphere's time per unknown")


def large(sphere):
    set_up(sphere, degree=2, level=2)
    start = time.perf_counter()
    mass, *_ = set_up(sphere, degree=2, level=9)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"sphere, p = 2, level 9: {mass.shape[0]:,} unknowns, set up in "
        f"{time.perf_counter() - start:.1f} s, peak memory {peak:.2f} GiB"
    )


if __name__ == "__main__":
    for benchmark in [large] if "--large" in sys.argv else [against_products, many_patches]:
        benchmark(ig.shapes.sphere())
