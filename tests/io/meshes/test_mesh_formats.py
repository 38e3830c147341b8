import base64
import gzip
import lzma
import re
import struct
import zlib
from contextlib import suppress

import meshio
import nibabel
import numpy as np
import pytest

import igagrf as ig

BALL = ig.shapes.icosphere(1)
TEXT = {
    "a.obj": {},
    "a.off": {},
    "a.mesh": {},
    "a.inp": {},
    "a.ply": {"binary": False},
    "a.stl": {"binary": False},
    "a.vtu": {"binary": False},
    "a.vtk": {"binary": False},
    "a.msh": {"binary": False, "file_format": "gmsh"},
    "old.msh": {"binary": False, "file_format": "gmsh22"},
}
BINARY = {
    "b.ply": {},
    "b.stl": {"binary": True},
    "b.vtu": {},
    "b.vtk": {},
    "b.meshb": {},
    "b.msh": {"file_format": "gmsh"},
    "b-old.msh": {"file_format": "gmsh22"},
}
CUBE = (
    np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2)
    + np.c_[[[0, 0]] * 8, [0] * 4 + [1] * 4]
)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The bytes of one mesh in every format, written by other libraries."""
    folder, cells = tmp_path_factory.mktemp("formats"), BALL.cells.astype(np.int32)
    for name, options in {**TEXT, **BINARY}.items():
        meshio.write(folder / name, meshio.Mesh(BALL.vertices, [("triangle", cells)]), **options)
    arrays = [(BALL.vertices.astype(np.float32), "pointset"), (cells, "triangle")]
    image = nibabel.GiftiImage(darrays=[nibabel.gifti.GiftiDataArray(*a) for a in arrays])
    image.to_filename(folder / "a.gii")
    nibabel.freesurfer.write_geometry(folder / "lh.pial", BALL.vertices, cells)
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.fixture
def load(tmp_path):
    def load(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return ig.load_geometry(tmp_path / name)

    return load


@pytest.mark.parametrize("name", [*TEXT, *BINARY, "a.gii", "lh.pial"])
def test_every_format_gives_the_mesh_back(files, load, name):
    forms = [(name, files[name]), (name.upper() + ".gz", gzip.compress(files[name]))]
    if name in (*TEXT, "a.gii"):
        windows = files[name].decode().replace("\n", " \r\n")
        forms += [(name, windows.encode(encoding)) for encoding in ("utf-8-sig", "utf-16")]
    for form in forms:
        mesh = load(*form)
        assert len(mesh.vertices) == 42 and mesh.closed
        assert np.allclose(mesh.vertices[mesh.cells], BALL.vertices[BALL.cells], atol=1e-7)


@pytest.mark.parametrize("name", sorted({*TEXT, *BINARY, "a.gii", "lh.pial"} - {"a.obj", "a.inp"}))
def test_a_file_that_is_cut_short_is_refused(files, load, name, capfd):
    # OBJ and Abaqus files have neither counts nor an end mark.
    for share in (0.01, 0.05, 0.2, 0.5, 0.7, 0.93):
        with pytest.raises(ig.GeometryError, match=name):
            load(name, files[name][: int(share * len(files[name]))])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", [*TEXT, "b.ply", "b.stl", "b.vtu", "a.gii"])
def test_damage_gives_a_mesh_or_a_clear_error(files, load, name):
    rng = np.random.default_rng(0)
    for _ in range(15):
        data = bytearray(files[name])
        data[int(len(data) * rng.random() ** 2)] = rng.choice(list(b"-.9 x\n"))
        with suppress(ig.GeometryError):
            assert load(name, bytes(data)).measure > 0


def test_obj_with_textures_polygons_and_relative_indices(load):
    mesh = load(
        "a.obj",
        "mtllib C:\\\nv 0 0 0 1 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0 # corner\nvt 0 0\nvn 0 0 1\n"
        "f 1/1/1 2/1/1 \\\n 3//1 4\nv 2 0 0\nf -4 -1 -3\nl 1 3\n",
    )
    assert mesh.measure == 1.5
    assert load("b.obj", "v 0 0 0\nv 3 0 0\nv 3 4 0\nl 1 2 3\n").measure == 7
    with pytest.raises(ig.GeometryError, match="line 4: there is no vertex 4"):
        load("c.obj", "v 0 0 0\nv 3 0 0\nv 3 4 0\nf 1 2 4\n")
    with pytest.raises(ig.GeometryError, match=r"line 2: .*'0,5'"):
        load("d.obj", "v 0 0 0\nv 0,5 0 0\nv 3 4 0\nf 1 2 3\n")


def test_off_with_colours_and_polygons(load):
    rows = "".join(f"{x} {y} 0 9 9 9 1\n" for x, y in [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)])
    assert load("a.off", f"COFF5 2 0\n{rows}4 0 1 2 3 255 0 0\n3 1 4 2\n").measure == 1.5


def test_big_endian_ply_with_mixed_faces_and_further_properties(load):
    header = (
        b"ply\r\nformat binary_big_endian 1.0\r\ncomment caf\xe9\r\nelement vertex 5\r\n"
        b"property uchar red\r\nproperty float x\r\nproperty float y\r\nproperty double z\r\n"
        b"element face 2\r\nproperty list uchar int vertex_index\r\nproperty short flag\r\n"
        b"end_header\r\n"
    )
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0)]
    body = b"".join(struct.pack(">Bffd", 10, x, y, 0) for x, y in corners)
    body += struct.pack(">B3ih", 3, 1, 4, 2, 0) + struct.pack(">B4ih", 4, 0, 1, 2, 3, 0)
    assert load("a.ply", header + body).measure == 1.5


def test_binary_stl_that_begins_with_solid(files, load):
    assert load("a.stl", b"solid" + files["b.stl"][5:] + b"\n").closed


def test_every_piece_of_a_vtu_file_counts(files, load):
    text = files["a.vtu"].decode()
    piece = text[text.index("<Piece") : text.index("</UnstructuredGrid>")]
    start = piece.index("<Cells>")
    doubled = (
        piece[:start].replace("e-01", "e+00").replace("1.00000000000e+00", "10") + piece[start:]
    )
    mesh = load("a.vtu", text.replace(piece, piece + doubled))
    assert mesh.n_components == 2 and mesh.measure == pytest.approx(101 * BALL.measure)


def appended_vtu(encoding, compressor, word, padding=0):
    """Two pieces, as VTK lays them out. `padding` zero bytes follow the data of each array."""
    pack = {"ZLib": zlib.compress, "LZMA": lambda block: lzma.compress(block, preset=0)}
    encode = base64.b64encode if encoding == "base64" else bytes
    tail = bytearray()

    def array(name, values, kind, width=1):
        content = values.astype(word[0] + kind).tobytes() + bytes(padding)
        offset, size = len(tail), 500 + padding // 10
        if compressor:
            blocks = [pack[compressor](content[i : i + size]) for i in range(0, len(content), size)]
            header = [len(blocks), size, len(content) % size, *map(len, blocks)]
            tail.extend(encode(np.array(header, word).tobytes()) + encode(b"".join(blocks)))
        else:
            tail.extend(encode(np.array(len(content), word).tobytes() + content))
        return (
            f'<DataArray Name="{name}" type="{"Float64" if kind == "f8" else "Int32"}" '
            f'NumberOfComponents="{width}" format="appended" offset="{offset}"/>'
        ).replace(' NumberOfComponents="1"', "")

    pieces = "".join(
        f'<Piece NumberOfPoints="42" NumberOfCells="80">'
        f"<Points>{array('Points', scale * BALL.vertices, 'f8', 3)}</Points><Cells>"
        f"{array('connectivity', BALL.cells, 'i4')}{array('offsets', np.arange(3, 241, 3), 'i4')}"
        f"{array('types', np.full(80, 5), 'i4')}</Cells></Piece>"
        for scale in (1, 2)
    )
    head = (
        f'<VTKFile type="UnstructuredGrid" header_type="UInt{8 * int(word[2])}" '
        f'byte_order="{"Little" if word[0] == "<" else "Big"}Endian"'
        + f' compressor="vtk{compressor}DataCompressor"' * bool(compressor)
        + f'><UnstructuredGrid>{pieces}</UnstructuredGrid><AppendedData encoding="{encoding}">\n _'
    )
    return head.encode() + tail + b"\n</AppendedData></VTKFile>"


@pytest.mark.parametrize("encoding", ["raw", "base64"])
@pytest.mark.parametrize("compressor", ["", "ZLib", "LZMA"])
@pytest.mark.parametrize("word", ["<u4", ">u8"])
def test_appended_vtu_arrays(load, encoding, compressor, word):
    mesh = load("a.vtu", appended_vtu(encoding, compressor, word))
    assert mesh.closed and mesh.measure == pytest.approx(5 * BALL.measure)


def test_compressed_arrays_have_a_limit(files, load, monkeypatch):
    monkeypatch.setattr("igagrf.io.packed.ALLOWANCE", 2**20)
    monkeypatch.setattr("igagrf.io.packed.MAX_RATIO", 1)
    zeros = b"<Data>" + base64.b64encode(zlib.compress(bytes(2**21)))
    for name, content in [
        ("a.gii", re.sub(rb"<Data>[^<]*", zeros, files["a.gii"])),
        ("a.vtu", appended_vtu("raw", "ZLib", "<u4", padding=2**19)),
        ("a.vtu", appended_vtu("base64", "LZMA", "<u4", padding=2**19)),
    ]:
        with pytest.raises(ig.LimitError, match="unpacks to more than 1 MiB"):
            load(name, content)


def test_vtk_cells_of_an_unknown_kind_leave_no_hole(files, load):
    with pytest.raises(ig.GeometryError, match="strips"):
        load("a.vtu", files["a.vtu"].replace(b'"types" format="ascii">\n5', b'"types">\n6'))


@pytest.mark.parametrize(
    "blocks",
    [
        [("hexahedron", [range(8)]), ("quad", [[3, 2, 1, 0]]), ("line", [[0, 1]])],
        [("wedge", [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]])],
        [("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6], [0, 2, 3, 0, 4, 6, 7, 4]])],
        [("pyramid", [[0, 1, 2, 3, 6], [0, 4, 5, 1, 6], [0, 3, 7, 4, 6]])],
        [("tetra", [[0, 1, 3, 4], [1, 2, 3, 6], [1, 4, 5, 6], [3, 4, 6, 7], [1, 3, 4, 6]])],
    ],
)
def test_solids_give_their_boundary(tmp_path, blocks):
    meshio.write_points_cells(tmp_path / "a.vtu", CUBE * 1.0, [(k, np.array(c)) for k, c in blocks])
    mesh = ig.load_geometry(tmp_path / "a.vtu")
    assert mesh.closed and len(mesh._simplices.cells) == 12 and mesh.measure == pytest.approx(6)


@pytest.fixture(scope="module")
def gmsh_box(tmp_path_factory):
    """A box of second-order tetrahedra, of which one face has a physical group."""
    import gmsh

    folder = tmp_path_factory.mktemp("gmsh")
    gmsh.initialize(interruptible=False, readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.model.occ.addBox(0, 0, 0, 1, 2, 3)
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(2, [1], name="inlet")
        for option, value in {"SaveAll": 1, "ElementOrder": 2, "MeshSizeMin": 1}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.model.mesh.generate(3)
        for name in ("a.msh", "a.inp", "a.mesh", "a.vtk", "a.stl", "a.msh2", "b.msh"):
            gmsh.option.setNumber("Mesh.Binary", name == "b.msh")
            gmsh.write(str(folder / name))
    finally:
        gmsh.finalize()
    (folder / "a.msh2").rename(folder / "old.msh")
    return folder


@pytest.mark.parametrize("name", ["a.msh", "b.msh", "old.msh", "a.inp", "a.mesh", "a.vtk", "a.stl"])
def test_what_gmsh_writes(gmsh_box, name):
    mesh = ig.load_geometry(gmsh_box / name)
    assert mesh.closed and mesh.measure == pytest.approx(22)


def test_abaqus_instances_are_put_in_their_places(load, tmp_path):
    (tmp_path / "nodes.inc").write_text("30, 1., 2.\n")
    mesh = load(
        "a.inp",
        "*Heading\nA plate, twice\n*Part, name=Plate\n*Node\n10, 0., 0.\n** remark\n20, 1.\n"
        "*Node\n*Include, input=nodes.inc\n*Element,\n type=s3r\n1, 10,\n20, 30\n*End Part\n"
        "*Assembly\n*Instance, name=A, part=Plate\n*End Instance\n*Instance, name=B, part=PLATE\n"
        "5., 0., 0.\n5., 0., 0., 6., 0., 0., 90.\n*End Instance\n*End Assembly\n*Node Output\nU\n",
    )
    assert np.allclose(mesh.vertices[3:], [[5, 0, 0], [6, 0, 0], [6, 0, 2]])
    assert mesh.n_components == 2 and mesh.measure == pytest.approx(2)
    beam = "*NODE\n1,0,0\n2,1,0\n3,2,0\n*ELEMENT,TYPE=B22\n1,1,2,3\n"
    assert load("b.inp", beam).measure == 2


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", "", "empty"),
        ("a.obj", "v 0 0 0\nv 1 0 0\n", "no faces"),
        ("a.msh", '(0 "ANSYS")', "not a Gmsh mesh"),
        ("a.inp", "*INCLUDE, INPUT=../other.inp", "in the folder"),
        ("a.inp", "*NODE\n1,0,0\n*NGEN\n1,9", "NGEN"),
        ("a.inp", "*NODE\n1,0,0\n*ELEMENT,TYPE=S3\n1,1,2,3", "node 2"),
        ("a.vtu", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile/>', "entities"),
        ("a.gii", '<GIFTI Version="1.0" NumberOfDataArrays="0"/>', "no surface"),
    ],
)
def test_refusals_name_the_cause(load, name, content, message):
    with pytest.raises(ig.GeometryError, match=message):
        load(name, content)


def test_a_file_that_includes_itself_is_refused(load):
    with pytest.raises(ig.LimitError, match="nested"):
        load("a.inp", "*INCLUDE, INPUT=a.inp")
