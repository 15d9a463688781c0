"""A file of any supported kind, as a header and the rows below it."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from statistics import mode

from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.blocks import Block
from mechanisms.spreadsheets.delimited import Delimited
from mechanisms.spreadsheets.encodings import decode
from mechanisms.spreadsheets.headers import (
    filled_rows,
    find_header,
    find_header_of_prices,
    has_names,
    has_number,
    is_json_row,
)
from mechanisms.spreadsheets.reading import COLUMNS, FILE_BYTES, TOP_ROWS, Reading, Row, listed, quoted

GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PAR1": "a Parquet file",
    b"ARROW1\0": "an Arrow or Feather file",
    b"SQLite format 3\0": "an SQLite database",
    b"%PDF-": "a PDF file",
    b"\xfd7zXZ": "packed with xz",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard",
    b"BZh91AY": "packed with bzip2",
    b"7z\xbc\xaf": "packed with 7-Zip",
    GZIP: "packed twice",
}

Source = bytes | str | os.PathLike[str]


@dataclass
class Sheet:
    header: Row
    rows: Iterator[Row]
    """Can be read once, and may include empty rows."""
    usual_width: int
    passed_over: list[int]
    """Rows above the header that look more like data than like a title."""
    labels: list[int]
    """Further rows of the header, which `rows` leaves out."""
    delimiter: str | None = None
    guessed_encoding: str | None = None
    swallowing: set[int] = field(default_factory=set)
    lines: int = 0
    """Of a text file, to tell how far reading has come."""
    blocks: Iterator[Block | Iterator[Row]] | None = None
    """Of a large text file: all its rows from the very first, many at a time."""
    name: str | None = None
    siblings: list[str] = field(default_factory=list)
    """The names of all sheets of its workbook."""


def open_sheet(
    source: Source, reading: Reading, names: Sequence[str] = (), most_bytes: int = FILE_BYTES
) -> Sheet:
    """`names` are the columns that will be asked for, which help to tell the layout."""
    data = _unpacked(_content(source, most_bytes), most_bytes)
    other = next((name for mark, name in _OTHER_FORMATS.items() if data.startswith(mark)), None)
    if other and (
        not data.startswith(b"PAR1") or b"\0" in data or data.endswith(b"PAR1")
    ):  # or a column's name
        raise ProblemError.at("", f"this is {other}; save it as CSV, gzipped CSV or xlsx")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ProblemError.at("", "this is an xls file or has a password; save it as plain xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        opened = _from_workbook(data, reading, names)
    else:
        opened = _from_text(data, reading, names)
    if opened is None:
        if reading.header_row:
            raise ProblemError.at("/header_row", f"row {reading.header_row} is empty")
        raise ProblemError.at("", f"the {'sheet' if reading.sheet else 'file'} is empty")
    return opened


def _content(source: Source, most_bytes: int) -> bytes:
    if not isinstance(source, bytes):
        with open(source, "rb") as file:
            source = file.read(most_bytes + 1)
    if len(source) > most_bytes:
        raise ProblemError.at("", f"the file is over the limit of {most_bytes:,} bytes")
    return source


def _unpacked(data: bytes, most_bytes: int) -> bytes:
    if not data.startswith(GZIP):
        return data
    try:
        data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most_bytes + 1)
    except (OSError, EOFError, zlib.error):
        raise ProblemError.at("", "the gzip file is damaged or cut short; pack it again") from None
    if len(data) > most_bytes:
        raise ProblemError.at("", f"unpacked, the file is over the limit of {most_bytes:,} bytes")
    return data


def _from_text(data: bytes, reading: Reading, names: Sequence[str]) -> Sheet | None:
    if reading.sheet:
        raise ProblemError.at("/sheet", "the file is text, which has no sheets")
    text, guessed = decode(data, reading.encoding, names)
    delimited = Delimited(text, reading, names)
    if opened := _below_header(delimited.rows(), reading, names):
        opened.delimiter, opened.guessed_encoding = delimited.delimiter, guessed
        opened.swallowing, opened.lines = delimited.swallowing, delimited.lines
        opened.blocks = delimited.blocks(len(opened.header[1]))
    return opened


def _from_workbook(data: bytes, reading: Reading, names: Sequence[str]) -> Sheet | None:
    from mechanisms.spreadsheets.workbook import Workbook

    book = Workbook(data)
    candidates = book.visible
    if reading.sheet:
        candidates = [name for name in book.sheets if name.casefold() == reading.sheet.casefold()]
        if not candidates:
            detail = f"there is no sheet {quoted(reading.sheet)}: the workbook has {listed(book.sheets)}"
            raise ProblemError.at("/sheet", detail)
    found: dict[str, Sheet] = {}
    for name in candidates:
        if opened := _below_header(book.rows(name), reading, names):
            opened.name, opened.siblings, found[name] = name, book.sheets, opened
            if not names:
                break
    matching = [name for name, opened in found.items() if has_names(opened.header[1], names)]
    if len(matching) != 1 and len(found) > 1:
        cause = f"the sheets {listed(matching)} all" if matching else f"none of the sheets {listed([*found])}"
        raise ProblemError.at("/sheet", f"{cause} have {listed(names)}; set sheet to the one to read")
    return found[(matching or [*found])[0]] if found else None


def _below_header(rows: Iterator[Row], reading: Reading, names: Sequence[str]) -> Sheet | None:
    top = list(islice(filled_rows(rows, reading.header_row), TOP_ROWS))
    if not top or reading.header_row not in (None, top[0][0]):
        return None
    for number, cells in top:
        if len(cells) > COLUMNS:
            raise ProblemError.at("", f"row {number} has over {COLUMNS:,} columns, which is the limit")
    at = 0 if reading.header_row else find_header(top, names)
    if (
        reading.has_prices_in_header
        and not reading.header_row
        and (first := find_header_of_prices(top)) is not None
    ):
        at = min(at, first)
    width, labels = len(top[at][1]), []
    # A survey tool writes the columns' names, then their questions, then their ids as JSON.
    ids = next((each for each in range(at, min(at + 3, len(top))) if is_json_row(top[each][1])), None)
    if ids is not None and ids >= 2:
        at = at if names or reading.header_row else ids - 2
        labels = [number for number, _ in top[at + 1 : ids + 1]]
        del top[at + 1 : ids + 1]
    return Sheet(
        header=top[at],
        rows=chain(top[at + 1 :], rows),
        usual_width=mode([len(cells) for _, cells in top[at + 1 :]] or [width]),
        labels=labels,
        passed_over=[number for number, cells in top[:at] if len(cells) >= width and has_number(cells)],
    )
