"""Numbers in the cells of a table: decimal commas, grouped digits and marks of missing values."""

import re
from collections.abc import Iterable

from igagrf.io.text import to_float

_MISSING = re.compile(
    r"|[-–—?.]+|[+-]?nan|<?na>?|#?n[/.]?a\.?|null|none|nil|missing|no ?data|\\n|#nv|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_SPACERS = "' \N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_SIGN = r"[-+\N{MINUS SIGN}]?"
_EITHER = re.compile(rf"{_SIGN}[1-9]\d{{0,2}}[.,]\d{{3}}")
_GROUPED = {
    mark: re.compile(rf"{_SIGN}[1-9]\d{{0,2}}([{other}{_SPACERS}]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def is_missing(word: str) -> bool:
    """Whether a cell is empty, or says in one of the usual ways that it has no value."""
    return _MISSING.fullmatch(word) is not None


def to_number(word: str, decimal: str) -> float | None:
    """The value of `word` with this decimal mark, or None."""
    other = "," if decimal == "." else "."
    if other not in word and (value := to_float(word.replace(",", "."))) is not None:
        return value
    if not _GROUPED[decimal].fullmatch(word):
        return None
    return to_float(re.sub(f"[{other}{_SPACERS}]", "", word).replace(",", "."))


def is_number(word: str) -> bool:
    """Whether `word` is a number with either decimal mark."""
    return to_number(word, ".") is not None or to_number(word, ",") is not None


def reads_both_ways(word: str) -> bool:
    """Whether the mark in `word` may be a decimal one or may set off thousands, as in 1,234."""
    return _EITHER.fullmatch(word) is not None


def decimal_shown(words: Iterable[str]) -> str | None:
    """The decimal mark of the first of `words` that can be read with only one of them."""
    for word in words:
        if "." in word or "," in word:
            marks = [mark for mark in ".," if to_number(word, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None
