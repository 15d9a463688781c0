"""The text of a file, whatever encoding it was saved in."""

import codecs
import re
from collections.abc import Sequence
from itertools import islice

from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.headers import key_of
from mechanisms.spreadsheets.reading import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)]
_CODE_PAGES.append("gbk")
_OTHER_ALPHABETS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874")
_WESTERN = re.compile(r"[\0-\x7fÀ-ÿœ€£°«»‘’“”–—…\xa0]*")
_MONEY = re.compile(r"\d\s?(?:€|zł|Kč|руб)|[€£]\s?\d")
# Python also has codecs that are no character sets, such as zlib and punycode.
_CHARACTER_SETS = re.compile(r"utf-(8|16|32)|ascii|cp\d|iso8859|mac-|koi8|shift_jis|euc_|gb|big5|tis-")


def decode(data: bytes, asked: str | None, names: Sequence[str]) -> tuple[str, str | None]:
    """The text, and the code page if it had to be guessed. `names` are expected near the top."""
    if encoding := _checked(asked) if asked else _marked(data):
        return _decoded(data, encoding), None
    try:
        return data.decode(), None
    except UnicodeDecodeError:
        encoding = _code_page(data, names)
    return _decoded(data, encoding), encoding


def _checked(asked: str) -> str:
    try:
        name = codecs.lookup(asked).name
    except (LookupError, ValueError):
        name = ""
    if not _CHARACTER_SETS.match(name):
        raise ProblemError.at("/encoding", f"{quoted(asked)} is not an encoding like utf-8, utf-16 or cp1252")
    return name


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # In UTF-16 every digit, delimiter and line end has a zero byte, always on the same side.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + len(data[:4096]) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decoded(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(encoding, "replace").count("\n") + 1
        detail = f"row {row} is not valid {encoding} text; mend it, or set encoding to the file's own"
        raise ProblemError.at("/encoding", detail) from None


def _code_page(data: bytes, names: Sequence[str]) -> str:
    from charset_normalizer import from_bytes

    if b"\0" in data:
        raise ProblemError.at("", "the file is neither text nor an xlsx workbook")
    # Plain ASCII lines say nothing of the code page, and would drown those that do.
    lines = (found[0] for found in re.finditer(rb"[^\r\n]+", data))
    telling = islice((line for line in lines if not line.isascii()), 2000)
    sample = b"\n".join(dict.fromkeys(telling))[:50_000]
    if _is_damaged_utf8(sample):
        return "utf-8"  # which fails, and names the row
    clues = {page: _clues(data[:50_000].decode(page, "replace"), names) for page in _CODE_PAGES}
    pages = [page for page in _CODE_PAGES if clues[page] == max(clues.values())]
    if not re.search(rb"[\x80-\xff]{3}", sample):  # accents within Latin words, not another alphabet
        if "cp1252" in pages and _WESTERN.fullmatch(sample.decode("cp1252", "replace")):
            return "cp1252"
        pages = [page for page in pages if page not in _OTHER_ALPHABETS] or pages
    matches = list(from_bytes(sample, cp_isolation=pages, threshold=1.0, enable_fallback=False))
    # A few words fit many pages equally well, so a common page wins unless it reads clearly worse.
    for page in ("cp1252", "cp1251"):
        for match in matches:
            if page in match.could_be_from_charset and match.chaos <= matches[0].chaos + 0.1:
                return page
    return matches[0].encoding if matches else pages[0]


def _is_damaged_utf8(sample: bytes) -> bool:
    """Text in a code page seldom forms a UTF-8 sequence by chance."""
    beyond_ascii = re.sub(r"[\0-\x7f]+", "", sample.decode(errors="replace"))
    return 4 * beyond_ascii.count("\ufffd") <= len(beyond_ascii) - 4


def _clues(top: str, names: Sequence[str]) -> tuple[bool, bool]:
    """Whether this reading shows the columns asked for, and amounts of money."""
    keys = key_of(top)
    return all(key_of(name) in keys for name in names), bool(_MONEY.search(top))
