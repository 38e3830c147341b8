"""Time the evaluation of a spline at scattered points, which includes finding them on the patches.

Run `python benchmarks/location.py`.
"""

import numpy as np
from _timing import best_time
from assembly import small_patches

import igagrf as ig


def main():
    directions = np.random.default_rng(0).normal(size=(10**6, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for geometry, level in [(ig.shapes.sphere(), 6), (ig.Multipatch(small_patches(50)), 0)]:
        space = ig.discretize(geometry, degree=3, level=level)
        height = space.project(lambda x: x[:, 2])
        print(f"{len(geometry.patches):,} patches, {space.ndofs:,} unknowns")
        for count, radius in [(10**4, 1), (10**5, 1), (10**6, 1), (10**6, 1.01)]:
            points = radius * directions[:count]
            seconds = best_time(lambda u=height, points=points: u(points), repeats=2)
            error = np.abs(height(points) - directions[:count, 2]).max()
            print(
                f"  {count:>9,} points at radius {radius:.2f}: "
                f"{1e6 * seconds / count:.2f} µs each, largest error {error:.1e}"
            )


if __name__ == "__main__":
    main()
