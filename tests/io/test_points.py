import numpy as np
import pytest

import igagrf as ig
from igagrf.io.points import read_places

POINTS = [[0.5, -1, 2], [3, 4.25, 5]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,-1,2\n3,4.25,5",
        "# x y z\n  0.5 -1\t2\n\n3 4.25   5\n",
        "sep=;\nSurvey 2020;;\nX [m];Y [m];Z [m];\n0,5;-1;2;\n;;;\n3;4,25;5;\n",
        'name\tz\ty\tx\n"St. Mary, A"\t2\t-1\t0.5\nB\t5\t4.25\t3\n',
        "z_mm,pos.x,y_mm\n2,0.5,-1\n5,3,4.25\n",
        ",x,y,z\n0,0.5,-1,2\n1,3,4.25,5\n",
        '"u","Points:0","Points:1","Points:2"\n9,0.5,-1,2\n9,3,4.25,5\n',
        'x,y,z\n"0,5",-1,2\n3,"4,25",5\n',
        "z,y,x\n[m],[m],[m]\n2,-1,0.5\n5,4.25,3\n",
        "0,5\t-1\t2\n3\t4,25\t5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.csv").write_text(text, encoding, newline="\r\n")
    assert read_places(tmp_path / "a.csv").tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y,z\n", "no rows"),
        ("#DIV/0!,1,2\n3,4,5\n", "line 1, column 1"),
        ("n/a,n/a,2\n3,4,5\n", "line 1, column 1"),
        ("1,2,3\n4,5\n", "line 2"),
        ("1,2,3,4\n", "name them"),
        ("id,east,north\n1,2,3\n", "name them"),
        ("name,x,y\na,1,2\nTotal,1,2\n", "line 3"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_places(tmp_path / "a.csv")


def test_arrays_point_clouds_and_meshes(tmp_path):
    np.save(tmp_path / "a.npy", POINTS)
    (tmp_path / "a.obj").write_text("v 0.5 -1 2\nv 3 4.25 5\n")
    assert read_places(tmp_path / "a.npy").tolist() == POINTS
    assert read_places(tmp_path / "a.obj").tolist() == POINTS
    ig.save(tmp_path / "a.ply", ig.shapes.icosphere(0))
    assert read_places(tmp_path / "a.ply").closed
    np.save(tmp_path / "b.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(ValueError, match="array of numbers"):
        read_places(tmp_path / "b.npy")
