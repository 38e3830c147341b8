import gzip

import pytest
from hypothesis import given
from hypothesis import strategies as st

from igagrf.io.measurements import read_measurements

PLACES, VALUES = [[8.5, 47.25], [-46, -23.5]], [1234.5, -2]


@pytest.fixture
def read(tmp_path):
    def run(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_text(text, encoding, newline="\r\n")
        return read_measurements(tmp_path / "a.csv", **options)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "lon,lat,t\n8.5,47.25,1234.5\n-46,-23.5,-2",
        "sep=;\n1993;1997;\n\nT [°C];Latitude;LONGITUDE\n1.234,5;47,25;8,5\n;;\n-2;-23,5;-46\n",
        "recid\tlon\tlat\tavgt\n103\t  8.5\t 47.25\t1234.5\n104\t-46\t-23.5\t -2\n",
        "Mean by lon lat\n# lon (deg) lat (deg) t\n  8,5   47,25 1234,5\n-46 -23,5 -2\n",
        "lon\t\tlat\tt\n8.5\t\t47.25\t1234.5\n-46\t-23.5\t\t-2\n",
        ',place,lng,lat,t\n0,"Zürich, CH",8.5,47.25,"1,234.5"\n1,"São\nPaulo",-46,-23.5,-2\n',
        '"lon" "lat" "t"\n"1" 8.5 47.25 1234.5\n"2" -46 -23.5 -2\n',
        "lon,lat,t\n-,-,K\n8.5°E,47.25 N,1234.5\nlon,lat,t\n46W,23.5°S,-2\n\nSource: a survey\n",
        "lon,lat,height,value,remark\n8.5,47.25,400,1234.5\n-46,-23.5,,-2,wet\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_tables_as_people_save_them(read, text, encoding):
    table = read(text, encoding)
    assert (table.places.tolist(), table.values.tolist()) == (PLACES, VALUES)
    assert (table.angular, table.skipped) == (True, 0)


@given(
    st.permutations(range(4)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", ".")]),
    st.lists(st.tuples(*[st.floats(-1e6, 1e6)] * 4), min_size=1, max_size=5),
)
def test_any_order_and_separator(tmp_path_factory, order, marks, rows):
    lines = [["X", "y", "Z", "depth"], *([f"{x:.17e}" for x in row] for row in rows)]
    text = "\n".join(marks[0].join(line[i].replace(".", marks[1]) for i in order) for line in lines)
    path = tmp_path_factory.mktemp("table") / "a.txt.gz"
    path.write_bytes(gzip.compress(text.encode()))
    table = read_measurements(path)
    assert [
        (*place, value) for place, value in zip(table.places, table.values, strict=True)
    ] == rows


def test_rows_with_missing_values_are_counted(read):
    gaps = ["1,2,", "1,2", "NA,2,3", "1,nan,3", "1,2,#N/A", "1,2,-", "1,2,-999.0"]
    table = read("\n".join(["lon,lat,t", "1,2,3", *gaps, "4,5,6"]), missing=["-999"])
    assert (table.values.tolist(), table.lines.tolist(), table.skipped) == ([3, 6], [2, 10], 7)
    assert read("id lon lat t\n1 2 3\n4 5 6 7\n").skipped == 1


def test_choosing_columns(read):
    table = read("x,y,a,b,err\n1,2,3,4,0.5\n", planar=True, value="B", noise="5")
    assert (table.places.tolist(), table.values, table.noise) == ([[1, 2]], 4, 0.5)
    assert read("x,y,z\n1,2,3\n", planar=True).values == 3
    assert read("x,y,z,t\n1,2,0,3\n", planar=True).places.shape == (1, 3)
    assert read("lon,lat,z\n1,2,3\n").values == 3
    assert read("1 2 3 4\n").values == 4
    assert read("lon\tlat\tt\n1\t2\t1,234\n", decimal=".").values == 1234
    assert read("lon;lat;t\n1;2;1,234\n").values == 1.234


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("lon,lat,a,b\n1,2,3,4\n", "'a', 'b'.*--value"),
        ("lon,lat,id\n1,2,3\n", "none but coordinates"),
        ("1,2,3\n", "no header"),
        ("x,y,t\n1,2,3\n", "needs x, y and z"),
        ("lon,long,lat,t\n1,1,2,3\n", "same coordinate"),
        ("lon,lat,t\n1,2,3\n1,95,3\n", "line 3.*latitude 95"),
        ("lon,lat,t\n1,2,3\n1,2,4\n1,2,cold\n", "line 4.*'cold'"),
        ("lon,lat,t\n1,2,inf\n", "line 2.*'inf'"),
        ("lon,lat,t\n1,5,2,5,3,5\n", "line 2: found 6 columns"),
        ("lon\tlat\tt\n1\t2\t1,234\n", "decimals or thousands"),
        ("lon;lat;t\n1,5;2;1.234\n", "decimals or thousands"),
        ("lon;lat;t\n1;2;1,5\n1;2;1.5\n", "line 3.*decimal mark"),
        ("lon,lat,t\n1,2,3\n1,2,-9999\n", "line 3.*--missing=-9999"),
        ("lon,lat,value\n1,2,NA\n1,,3\n", "each of its 2 rows"),
        ('lon,lat,t,note\n1,2,3,"open\n4,5,6,b\n', "line 2: a quote"),
        ("name,lon,lat,t\na,1,2,3\nTotal,1,2,3\n", "line 3.*sums up"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_what_is_unclear_is_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
