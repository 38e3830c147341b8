"""Reading ten times as many patches should take about ten times as long.

Each format holds a wavy sheet of bicubic patches. The time includes finding the topology.
Run: python benchmarks/reading.py
"""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from _timing import best_time

import igagrf as ig

SHEETS = [(10, 15), (30, 50), (100, 150)]
SUFFIXES = [".dat", ".xml", ".g2", ".json"]


def sheet(rows, columns):
    knots = [np.repeat([0.0, 1.0], 4)] * 2
    x, y = np.indices((3 * rows + 1, 3 * columns + 1)) / 3
    net = np.dstack([x, y, 0.3 * np.sin(x) * np.cos(y)])
    return ig.Multipatch(
        ig.Patch(knots, net[3 * i : 3 * i + 4, 3 * j : 3 * j + 4])
        for i, j in np.ndindex(rows, columns)
    )


def main():
    sheets = [sheet(*shape) for shape in SHEETS]
    print(f"{'format':8}{'patches':>8}{'seconds':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for suffix in SUFFIXES:
            path, before = Path(folder) / f"sheet{suffix}", None
            for geometry in sheets:
                ig.save(path, geometry)
                seconds = best_time(partial(ig.load_geometry, path), repeats=1)
                ratio = f"{seconds / before:7.1f}" if before else ""
                print(f"{suffix:8}{len(geometry.patches):8}{seconds:9.3f}{ratio}", flush=True)
                before = seconds


if __name__ == "__main__":
    main()
