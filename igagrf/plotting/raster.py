"""Triangles to pixels with a depth buffer. matplotlib only sorts them, which leaves artefacts."""

import math

import numpy as np

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import kernel


def rasterize(
    pixels: Floats, cells: Ints, values: Floats, light: Floats, shape: tuple[int, int]
) -> Floats:
    """The height, value and light of the nearest triangle at each pixel, `(3, rows, columns)`.

    `pixels` is `(n, 3)`: column, row, and height towards the viewer. `values` is given per point
    and `light` per corner. Where there is no triangle the height is −inf.
    """
    layers = np.zeros((3, *shape))
    layers[0] = -np.inf
    _fill(
        np.array(pixels, np.float64, order="C"),
        np.array(cells, np.int64, order="C"),
        np.array(values, np.float64, order="C"),
        np.array(light, np.float64, order="C"),
        layers,
    )
    return layers


@kernel
def _fill(pixels: Floats, cells: Ints, values: Floats, light: Floats, layers: Floats) -> None:
    last_row, last_column = layers.shape[1] - 1.0, layers.shape[2] - 1.0
    for cell in range(len(cells)):
        a, b, c = cells[cell, 0], cells[cell, 1], cells[cell, 2]
        x, y = pixels[a, 0], pixels[a, 1]
        bx, by, cx, cy = pixels[b, 0] - x, pixels[b, 1] - y, pixels[c, 0] - x, pixels[c, 1] - y
        area = bx * cy - by * cx
        left, right = max(x + min(0.0, bx, cx), 0.0), min(x + max(0.0, bx, cx), last_column)
        bottom, top = max(y + min(0.0, by, cy), 0.0), min(y + max(0.0, by, cy), last_row)
        if not (abs(area) > 0 and left <= right and bottom <= top):
            continue
        for row in range(math.ceil(bottom), int(top) + 1):
            for column in range(math.ceil(left), int(right) + 1):
                s = ((column - x) * cy - (row - y) * cx) / area
                t = ((row - y) * bx - (column - x) * by) / area
                r = 1 - s - t
                if s < -1e-9 or t < -1e-9 or r < -1e-9:
                    continue
                height = r * pixels[a, 2] + s * pixels[b, 2] + t * pixels[c, 2]
                if height > layers[0, row, column]:
                    layers[0, row, column] = height
                    layers[1, row, column] = r * values[a] + s * values[b] + t * values[c]
                    shade = r * light[cell, 0] + s * light[cell, 1] + t * light[cell, 2]
                    layers[2, row, column] = shade
