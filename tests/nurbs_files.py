"""One surface in each text format, written from the formats' descriptions.

It is the quarter of the ring 1 ≤ r ≤ 2, quadratic in u and linear in v, so that a mix-up of
directions, or of weighted and Cartesian points, changes its area.
"""

import math

RING_AREA = 0.75 * math.pi
W, W2 = "0.7071067811865476", "1.4142135623730951"

GEOPDES_PATCH = f"""2 1
3 2
0.0 0.0 0.0 1.0 1.0 1.0
0.0 0.0 1.0 1.0
1.0 {W} 0.0 2.0 {W2} 0.0
0.0 {W} 1.0 0.0 {W2} 2.0
1.0 {W} 1.0 1.0 {W} 1.0
"""
GEOPDES = (
    f"# nurbs mesh v.2.1\n# Größe: one patch\n2 2 1 0 1\nPATCH 1\n{GEOPDES_PATCH}SUBDOMAIN 1\n1\n"
)

GISMO = f"""<?xml version="1.0" encoding="UTF-8"?>
<xml>
 <!-- Größe -->
 <Geometry type="TensorNurbs2" id="1">
  <Basis type="TensorNurbsBasis2">
   <Basis type="TensorBSplineBasis2">
    <Basis type="BSplineBasis" index="0"><KnotVector degree="2">0 0 0 1 1 1</KnotVector></Basis>
    <Basis type="BSplineBasis" index="1"><KnotVector degree="1">0 0 1.0 1.0</KnotVector></Basis>
   </Basis>
   <weights>1 {W} 1 1 {W} 1</weights>
  </Basis>
  <coefs geoDim="2">1 0  1 1  0 1  2 0  2 2  0 2</coefs>
 </Geometry>
 <MultiPatch parDim="2" id="0"><patches type="id_range">1 1</patches></MultiPatch>
</xml>
"""

G2_SURFACE = f"""3 1
3 3
0 0 0 1 1 1
2 2
0 0 1.0 1.0
1 0 0 1
{W} {W} 0 {W}
0 1 0 1
2 0 0 1
{W2} {W2} 0 {W}
0 2 0 1
"""
G2 = f"200 1 0 0\n{G2_SURFACE}"

JSON = f"""{{"shape": {{"type": "surface", "count": 1, "data": [{{
 "name": "Größe", "rational": true, "degree_u": 2, "degree_v": 1, "size_u": 3, "size_v": 2,
 "knotvector_u": [0, 0, 0, 1, 1, 1], "knotvector_v": [0, 0, 1.0, 1.0],
 "control_points": {{
  "points": [[1, 0, 0], [2, 0, 0], [1, 1, 0], [2, 2, 0], [0, 1, 0], [0, 2, 0]],
  "weights": [1, 1, {W}, {W}, 1, 1]}}
}}]}}}}
"""

SMESH = f"""3
2 1
3 2
0 0 0 1 1 1
0 0 1.0 1.0
1 0 0 1
1 1 0 {W}
0 1 0 1
2 0 0 1
2 2 0 {W}
0 2 0 1
1
"""

BPD = "5\n1\n" + "".join(
    f"0 {i} {j} {(1 + j / 4) * math.cos(i * math.pi / 8):.9f} "
    f"{(1 + j / 4) * math.sin(i * math.pi / 8):.9f} 0.0\n"
    for i in range(5)
    for j in range(5)
)

RINGS = {
    "ring.txt": GEOPDES,
    "ring.xml": GISMO,
    "ring.g2": G2,
    "ring.json": JSON,
    "ring.dat": SMESH,
    "ring.bpd": BPD,
}

# A sphere of radius 2 and a torus with radii 3 and 1, by their G2 classes.
G2_SPHERE = "270 1 0 0\n3\n2\n0 0 0\n0 0 1\n1 0 0\n0 6.28318530718\n-1.5707963 1.5707963\n0\n"
G2_TORUS = "290 1 0 0\n3\n3\n1\n0 0 0\n0 0 1\n1 0 0\n1\n0 6.283185\n0 6.283185\n0\n"


def g2_trimmed(*corners):
    """The ring inside a polygon of its parameter plane."""
    sides = zip(corners, [*corners[1:], corners[0]], strict=True)
    curves = "".join(f"1 100 0\n2 0\n2 2\n0 0 1 1\n{a} {b}\n{c} {d}\n" for (a, b), (c, d) in sides)
    return f"210 1 0 0\n200\n{G2_SURFACE}1\n{len(corners)} 1e-6\n{curves}"
