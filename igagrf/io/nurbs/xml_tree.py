"""Parse XML as leniently as G+Smo does, but without entities and with a limit on nesting."""

import re
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from igagrf.errors import GeometryError
from igagrf.io.text import MAX_NESTING, nesting_error
from igagrf.runtime.files import PathLike

# No XML name has a blank, so this attribute cannot be one of the file's own.
WHERE = "where in the file"

# A strict parser rejects a declaration that is not first, and two dashes inside a comment.
_IGNORED = re.compile(r"<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!#?\w+;)")


def parse_xml(text: str, name: PathLike) -> Element:
    """The root element. Each element has its file and line in the attribute `WHERE`."""
    parser, builder, depth = expat.ParserCreate(), TreeBuilder(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        where = f"{name}, line {parser.CurrentLineNumber}"
        if depth > MAX_NESTING:
            raise nesting_error(where)
        builder.start(tag, attributes | {WHERE: where})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_declaration(*_: object) -> NoReturn:
        raise GeometryError(
            f"{name}, line {parser.CurrentLineNumber}: XML entities and default attributes are "
            f"not allowed, since they can expand without limit; remove the DOCTYPE"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    parser.SkippedEntityHandler = refuse_declaration
    parser.buffer_text = True
    text = _IGNORED.sub(lambda match: "\n" * match[0].count("\n") or " ", text)
    try:
        parser.Parse(_BARE_AMPERSAND.sub("&amp;", text), True)
    except expat.ExpatError as error:
        raise GeometryError(
            f"{name}, line {error.lineno}: the XML is damaged or cut short "
            f"({expat.ErrorString(error.code)})"
        ) from None
    return builder.close()
