"""Small STEP and IGES files, written for the tests."""

from contextlib import contextmanager

import gmsh

IDENTITY = (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0)
HALF = 0.5**0.5
# A quarter of a cylinder of radius 1 and height 2, as entity 128: its area is π.
QUARTER_CYLINDER = [
    *(2, 1, 2, 1, 0, 0, 0, 0, 0),
    *(0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0),
    *(1.0, HALF, 1.0) * 2,
    *(c for z in (0.0, 2.0) for x, y in ((1.0, 0.0), (1.0, 1.0), (0.0, 1.0)) for c in (x, y, z)),
    *(0.0, 1.0, 0.0, 1.0),
]


@contextmanager
def modelling(path):
    """Yield gmsh's OpenCASCADE kernel, and write what is built with it to `path`."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh.model.occ
        gmsh.model.occ.synchronize()
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def plate(x0, x1, y0, y1):
    """Entity 128 for a rectangle in the plane z = 0."""
    corners = [float(c) for y in (y0, y1) for x in (x0, x1) for c in (x, y, 0)]
    knots = [0.0, 0.0, 1.0, 1.0]
    return [1, 1, 1, 1, 0, 0, 1, 0, 0, *knots, *knots, *[1.0] * 4, *corners, 0.0, 1.0, 0.0, 1.0]


def iges(
    surfaces, *, unit=(2, "MM"), scale=1.0, marks=",;", matrix=IDENTITY, exponent="E", planes=()
):
    """An IGES file with these surfaces (128), placed by one matrix, and planes (108)."""
    comma, end = marks

    def spell(value):
        if isinstance(value, str):
            return f"{len(value)}H{value}" if value else ""
        return f"{value:.15E}".replace("E", exponent) if isinstance(value, float) else str(value)

    def lines(values, width):
        rows = [""]
        for k, value in enumerate(values, start=1):
            word = spell(value) + (end if k == len(values) else comma)
            rows += [""] * (len(rows[-1]) + len(word) > width)
            rows[-1] += word
        return rows

    names = [comma, end, "a, b; c", "test.igs", "igagrf", "1", 32, 38, 6, 308, 15, "test"]
    sections = {"S": ["A test"], "D": [], "P": []}
    sections["G"] = lines([*names, scale, *unit, 1, 1.0, "20200101.000000", 1e-7, 10.0], 72)
    entities = [(124, [float(x) for x in matrix]), *((128, values) for values in surfaces)]
    for kind, values in entities + [(108, plane) for plane in planes]:
        rows, pointer = lines([kind, *values], 64), len(sections["D"]) + 1
        first = (kind, len(sections["P"]) + 1, 0, 0, 0, 0, int(kind == 128), 0, "00000000")
        sections["D"] += [
            "".join(f"{x:>8}" for x in row) for row in (first, (kind, 0, 0, len(rows), 0))
        ]
        sections["P"] += [f"{row:64}{pointer:8}" for row in rows]
    sections["T"] = ["".join(f"{letter}{len(sections[letter]):7}" for letter in "SGDP")]
    return "".join(
        f"{row:72}{letter}{number:7}\n"
        for letter in "SGDPT"
        for number, row in enumerate(sections[letter], start=1)
    )
