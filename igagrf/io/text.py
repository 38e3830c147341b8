"""Turn a file into bytes, text and numbers, however it was saved. Every reader starts here."""

import codecs
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from igagrf.errors import GeometryError, LimitError
from igagrf.io.packed import MAX_BYTES, Unpacker
from igagrf.runtime.arrays import Floats
from igagrf.runtime.files import PathLike
from igagrf.runtime.memory import require_memory

# Of XML elements, JSON brackets and blocks within blocks.
MAX_NESTING = 64

# Split into Python strings, a text takes about this many bytes for each of its own.
_TEXT_OVERHEAD = 12
# The UTF-32 marks come first, because the little-endian one begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPELLINGS = str.maketrans({"d": "e", "D": "e", "\N{MINUS SIGN}": "-"})
# Fortran drops the letter from an exponent of three digits: 0.1-100.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3})")


def suffix_of(path: PathLike) -> str:
    """The suffix in lower case, looking through a final `.gz`: `.obj` for `Bunny.OBJ.gz`."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def read_bytes(path: PathLike) -> bytes:
    """The content of a file, unpacked if it is gzipped. Refuses one beyond the size limits."""
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; give the name of a file")
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist; check the name and the folder")
    size = file.stat().st_size
    if size > MAX_BYTES:
        raise _too_large(file)
    require_memory(size, f"reading {file}", "use a smaller file")
    with file.open("rb") as stream:
        # A pipe or a device has no size to check beforehand.
        data = stream.read() if size else stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise _too_large(file)
    return Unpacker(file, len(data)).gunzip(data) if data.startswith(b"\x1f\x8b") else data


def _too_large(file: Path) -> LimitError:
    return LimitError(f"{file} is above the limit of {MAX_BYTES >> 30} GiB; use a smaller file")


def read_text(path: PathLike) -> str:
    """The text of a file, as `decode` gives it."""
    return decode(read_bytes(path), path)


def decode(data: bytes, name: PathLike) -> str:
    """The text in `data`, without byte-order marks and with every line ended by a line feed.

    Tries UTF-16 and UTF-32, then UTF-8, then Windows-1252. Other legacy code pages agree with that
    on digits and keywords, so only the spelling of names and comments can suffer.
    """
    require_memory(_TEXT_OVERHEAD * len(data), f"reading {name}", "use a smaller file")
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise GeometryError(
                f"{name} is cut short, or is not the {encoding.upper()} text that it begins as; "
                f"save it again as UTF-8"
            ) from None
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
    # Files joined with `cat` have marks in the middle; DOS editors end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode_legacy(data: bytes) -> str:
    # In East Asian code pages the second byte of a character can look like a backslash.
    if re.search(rb"[\x81-\xfe]\\", data):
        for encoding in ("cp932", "gb18030"):
            with suppress(UnicodeDecodeError):
                return data.decode(encoding)
    return data.decode("cp1252", errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in that every other byte of Latin text is zero.
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def to_float(word: str) -> float | None:
    """The value of `word`, or None if it is not a number. Takes Fortran's `1.0D+00`, and `nan`."""
    if "_" in word:  # Python alone would read 1_0 as ten
        return None
    try:
        return float(word)
    except ValueError:
        word = word.strip().translate(_SPELLINGS)
    if bare := _BARE_EXPONENT.fullmatch(word):
        word = "e".join(bare.groups())
    try:
        return float(word)
    except ValueError:
        return None


def parse_number(word: str, where: str) -> float:
    """`word` as a finite number. `where` opens the message, such as `"cube.dat, line 7"`."""
    value = to_float(word)
    if value is None or not math.isfinite(value):
        hint = "; write decimals with a point, and separate numbers by blanks" * ("," in word)
        raise GeometryError(f"{where}: expected a finite number, found {excerpt(word)}{hint}")
    return value


def parse_numbers(words: Sequence[str], where: str) -> Floats:
    """`words` as finite numbers, `(len(words),)`."""
    try:
        values = np.array(words, dtype=np.float64)
        if np.isfinite(values).all() and "_" not in "".join(words):
            return values
    except ValueError:
        pass  # another spelling, or an error to be named
    return np.array([parse_number(word, where) for word in words])


def parse_integer(word: str, where: str) -> int:
    """`word` as an integer, which may be spelled `3.0`."""
    value = to_float(word)
    if value is None or not abs(value) < 2**53 or not value.is_integer():
        raise GeometryError(f"{where}: expected a whole number, found {excerpt(word)}")
    return int(value)


def excerpt(text: str) -> str:
    """A piece of a file as it appears in a message: short, quoted and printable."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def check_nesting(text: str, opening: str, closing: str, where: PathLike) -> None:
    """Refuse brackets that nest too deeply in `text`, which has none left in its strings."""
    codes = np.frombuffer(text.encode(errors="replace"), dtype=np.uint8)
    brackets = codes[np.isin(codes, list((opening + closing).encode()))]
    steps = np.where(np.isin(brackets, list(opening.encode())), 1, -1)
    if np.cumsum(steps).max(initial=0) > MAX_NESTING:
        raise nesting_error(where)


def nesting_error(where: PathLike) -> LimitError:
    """The refusal of a file that nests too deeply."""
    return LimitError(f"{where}: nested more than {MAX_NESTING} deep, which no model needs")
