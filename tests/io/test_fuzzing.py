"""Damaged files must load, or raise one of our errors. IGAGRF_FUZZ_CASES asks for a longer run."""

import os
import random
import re
import warnings
from contextlib import suppress

import pytest
from cad_files import QUARTER_CYLINDER, iges
from nurbs_files import G2_SPHERE, G2_TORUS, RINGS, g2_trimmed

import igagrf as ig
from igagrf.io.cad import tiles

CASES = int(os.environ.get("IGAGRF_FUZZ_CASES", "50"))
STEP = """ISO-10303-21; HEADER; /* a comment */ ENDSEC; DATA;
#1=(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.));
#2=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#1);
#3=(CONVERSION_BASED_UNIT('INCH',#2) LENGTH_UNIT() NAMED_UNIT(*));
#4=(GLOBAL_UNIT_ASSIGNED_CONTEXT((#3)) REPRESENTATION_CONTEXT('',''));
#5=SHAPE_REPRESENTATION('',(#6),#4);
#6=CARTESIAN_POINT('',(0.,1.D0,0.));
ENDSEC; END-ISO-10303-21;
"""
TRIMS = """"trims": {"count": 1, "data": [{"type": "container", "reversed": 1,
"data": [{"degree": 1, "knotvector": [0, 0, 1, 2, 3, 4, 4],
"control_points": {"points": [[0, 0], [0.5, 0], [0.5, 1], [0, 1], [0, 0]]}}]}]}, "name\""""
SEEDS = RINGS | {
    "analytic.g2": G2_SPHERE + G2_TORUS.replace("0 0 0", "9 0 0"),
    "trimmed.g2": g2_trimmed((0, 0), (0.5, 0), (0.5, 1), (0, 1)),
    "trimmed.json": RINGS["ring.json"].replace('"name"', TRIMS),
    "wall.igs": iges([QUARTER_CYLINDER]),
    "point.step": STEP,
}
NUMBERS = "0 1 2 3 -1 0.5 33 100 200 210 1e308 -1e308 1e-320 1e30 nan inf NaN 1/0 1_0 ² ٣"
MARKS = 'null true [] {} [[1]] "" " < > &x; # ( ) ; , 9H'
WORDS = [*NUMBERS.split(), *MARKS.split(), "", "\n", "\0", "9" * 12, "9" * 5000]


def damaged(text, rng):
    pieces = re.findall(r"[\w.+-]+|\s+|.", text)
    words = [k for k, piece in enumerate(pieces) if piece[0].isalnum()]
    for _ in range(rng.choice([1, 1, 2, 4])):
        k, kind = rng.choice(words), rng.random()
        if kind < 0.6:
            pieces[k] = rng.choice(WORDS)
        elif kind < 0.75:
            pieces[k] = rng.choice(pieces)
        elif kind < 0.85:
            pieces[k] = "".join(pieces[k : k + rng.randrange(30)]) + pieces[k]
        else:
            end = min(k + rng.choice([2, 10, 10_000]), len(pieces))
            pieces[k:end] = [""] * (end - k)
    data = bytearray("".join(pieces).encode(rng.choice(["utf-8"] * 9 + ["utf-16"])))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return data


def stop_before_gmsh(*_):
    raise ig.GeometryError("our own checks have passed")


@pytest.mark.parametrize("name", SEEDS)
def test_only_our_errors_come_out(tmp_path, monkeypatch, name):
    monkeypatch.setattr(tiles, "run", stop_before_gmsh)
    path, rng = tmp_path / name, random.Random(name)
    for _ in range(CASES):
        path.write_bytes(damaged(SEEDS[name], rng))
        with suppress(ig.GeometryError, ig.LimitError), warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", ig.AccuracyWarning)
            assert 0 < ig.load_geometry(path).measure < float("inf")
