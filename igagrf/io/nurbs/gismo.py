"""The XML format of G+Smo: Cartesian points with u running fastest, and the weights apart.

The interfaces that a `MultiPatch` lists are often incomplete, and are not read.
"""

import base64
import math
import re
import warnings
from xml.etree.ElementTree import Element

import numpy as np

from igagrf.errors import AccuracyWarning, GeometryError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.geometry.trimming import trimmed_error
from igagrf.io.nurbs.nets import (
    check_sizes,
    flat_net,
    make_patch,
    spelled,
    surfaces_or_curves,
    volume_error,
)
from igagrf.io.nurbs.xml_tree import WHERE, parse_xml
from igagrf.io.source import Model, Source
from igagrf.io.text import excerpt, parse_integer, parse_number, parse_numbers
from igagrf.runtime.arrays import Floats

_SPLINE = re.compile(r"(?:Tensor)?(?:BSpline|Nurbs)([1-4]?)")
_TRIMMED = ("TrimSurface", "Solid", "PlanarDomain")
_BINARY = {"b64float64": "<f8", "b64float32": "<f4"}


def recognises(source: Source) -> bool:
    return re.match(r"\s*<", source.text) is not None and "<Geometry" in source.text


def read(source: Source) -> Model:
    root = parse_xml(source.text, source.path)
    for element in root.iter():
        if element.tag in _TRIMMED:
            raise trimmed_error(element.attrib[WHERE])
    return Model(surfaces_or_curves([_read_patch(element) for element in _geometries(root)]))


def _geometries(root: Element) -> list[Element]:
    """Those of the first `MultiPatch`, as in G+Smo: the others may be solutions or other models."""
    elements = list(root.iter("Geometry"))
    lists = root.findall("MultiPatch/patches")
    if not lists:
        return elements
    where = lists[0].attrib[WHERE]
    if len(lists) > 1:
        warnings.warn(
            f"{where}: only this first of {len(lists)} MultiPatch blocks is read; "
            f"to use another, move it to the front",
            AccuracyWarning,
            stacklevel=4,
        )
    ids = [parse_integer(word, where) for word in (lists[0].text or "").split()]
    if lists[0].get("type") != "id_index":
        if len(ids) != 2:
            raise GeometryError(f"{where}: an id_range is the first and the last id")
        # One more than there are is enough to show that the range is too long.
        ids = list(range(ids[0], min(ids[1], ids[0] + len(elements)) + 1))
    by_id: dict[int, list[Element]] = {}
    for element in elements:
        if (label := element.get("id")) is not None:
            by_id.setdefault(parse_integer(label, element.attrib[WHERE]), []).append(element)
    for number in ids:
        if (count := len(by_id.get(number, []))) != 1:
            raise GeometryError(
                f"{where}: the MultiPatch needs one Geometry with id {number}, and the file has "
                f"{count}; correct the ids, or remove the MultiPatch block"
            )
    return [by_id[number][0] for number in dict.fromkeys(ids)]


def _read_patch(element: Element) -> Patch:
    where, kind = element.attrib[WHERE], element.get("type", "")
    dim = _dimension(kind, where)
    if element.find("transform") is not None:
        raise GeometryError(f"{where}: <transform> is not read; apply it to the control points")
    vectors = list(element.iter("KnotVector"))
    coefs = element.find("coefs")
    weights = element.find(".//weights")
    if len(vectors) != dim or coefs is None or ("Nurbs" in kind and weights is None):
        raise GeometryError(
            f"{where}: a {kind} needs {dim} <KnotVector>, <coefs> and, if rational, <weights>"
        )
    knots = [_numbers(vector) for vector in vectors]
    degrees = [_integer(vector, "degree") for vector in vectors]
    counts = [len(vector) - degree - 1 for vector, degree in zip(knots, degrees, strict=True)]
    check_sizes(where, degrees, counts)
    values, size, space_dim = _numbers(coefs), math.prod(counts), _integer(coefs, "geoDim")
    if len(values) != size * space_dim:
        raise GeometryError(
            f"{coefs.attrib[WHERE]}: the knots call for {size} points with {space_dim} "
            f"coordinates; found {len(values)} numbers"
        )
    by_coordinate = coefs.get("order") == "coordinates"
    points = values.reshape(space_dim, size).T if by_coordinate else values.reshape(size, space_dim)
    return make_patch(where, knots, counts, points, None if weights is None else _numbers(weights))


def _dimension(kind: str, where: str) -> int:
    if spline := _SPLINE.fullmatch(kind):
        if (dim := int(spline[1] or 1)) > 2:
            raise volume_error(where)
        return dim
    if "HBSpline" in kind:
        raise GeometryError(
            f"{where}: {excerpt(kind)} is a hierarchical spline, which igagrf does not read; "
            f"convert it to tensor-product patches in G+Smo"
        )
    raise GeometryError(
        f"{where}: igagrf does not read the type {excerpt(kind)}; "
        f"convert it to TensorBSpline2 or TensorNurbs2"
    )


def _integer(element: Element, name: str) -> int:
    return parse_integer(element.get(name, ""), f"{element.attrib[WHERE]} (attribute {name})")


def _numbers(element: Element) -> Floats:
    where, text = f"{element.attrib[WHERE]} (<{element.tag}>)", element.text or ""
    encoding = element.get("format", "ascii").lower()
    if encoding != "ascii":
        try:
            data = base64.b64decode("".join(text.split()), validate=True)
            return np.frombuffer(data, _BINARY[encoding]).astype(np.float64)
        except (KeyError, ValueError):
            raise GeometryError(
                f"{where}: cannot decode the format {excerpt(encoding)}; write ASCII or B64Float64"
            ) from None
    if "/" in text:
        return np.array([_fraction(word, where) for word in text.split()])
    return parse_numbers(text.split(), where)


def _fraction(word: str, where: str) -> float:
    top, slash, bottom = word.partition("/")
    divisor = parse_number(bottom, where) if slash else 1.0
    if divisor == 0:
        raise GeometryError(f"{where}: {excerpt(word)} divides by zero")
    return parse_number(top, where) / divisor


def write(geometry: Multipatch) -> str:
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<xml>"]
    for number, patch in enumerate(geometry.patches):
        lines += _indented(_patch_lines(patch, number))
    last = len(geometry.patches) - 1
    # With no interfaces listed, G+Smo finds them from the geometry.
    patches = [f'<patches type="id_range">0 {last}</patches>']
    lines += _indented(_element("MultiPatch", f'parDim="{geometry.dim}" id="{last + 1}"', patches))
    return "\n".join([*lines, "</xml>", ""])


def _patch_lines(patch: Patch, number: int) -> list[str]:
    points, weights = flat_net(patch)
    rational = bool((weights != 1).any())
    basis = []
    for index, (knots, degree) in enumerate(zip(patch.knots, patch.degrees, strict=True)):
        vector = [f'<KnotVector degree="{degree}">{spelled(knots)}</KnotVector>']
        basis += _element("Basis", f'type="BSplineBasis" index="{index}"', vector)
    name = "Tensor{}2" if patch.dim == 2 else "{}"
    if patch.dim == 2:
        basis = _element("Basis", 'type="TensorBSplineBasis2"', basis)
    if rational:
        basis.append(f"<weights>{spelled(weights)}</weights>")
        basis = _element("Basis", f'type="{name.format("NurbsBasis")}"', basis)
    coefs = _element("coefs", 'geoDim="3"', [spelled(point) for point in points])
    kind = name.format("Nurbs" if rational else "BSpline")
    return _element("Geometry", f'type="{kind}" id="{number}"', basis + coefs)


def _element(tag: str, attributes: str, content: list[str]) -> list[str]:
    return [f"<{tag} {attributes}>", *_indented(content), f"</{tag}>"]


def _indented(lines: list[str]) -> list[str]:
    return [" " + line for line in lines]
