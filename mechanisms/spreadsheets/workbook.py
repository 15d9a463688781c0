"""The rows of an xlsx workbook. It is measured first, as a tiny file can unpack to gigabytes."""

import copy
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from xml.parsers import expat

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.formats import Formats, in_unit
from mechanisms.spreadsheets.reading import UNPACKED_BYTES, WORKBOOK_CELLS, WORKBOOK_PARTS, Row

_PACKING = 100  # real sheets shrink about tenfold
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, CalamineError)
_ODDITIES = (EOFError, LookupError, OSError, OverflowError, RuntimeError, ValueError)


class Workbook:
    def __init__(self, data: bytes) -> None:
        with _refusing_damage():
            _measure(data)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            self._formats = Formats(data, _column_number)
        sheets = [each for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        self.sheets = [each.name for each in sheets]
        self.visible = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]

    def rows(self, name: str) -> Iterator[Row]:
        with _refusing_damage():
            sheet = self._book.get_sheet_by_name(name)
            units = self._formats.units(name)
        if sheet.end is not None:
            for number, raw in enumerate(sheet.iter_rows(), 1):
                cells = [cell if isinstance(cell, str | float) else str(cell) for cell in raw]
                for column, unit in units.get(number, {}).items():
                    at = column - 2 - sheet.end[1] + len(cells)  # rows end together, but may start late
                    if 0 <= at < len(cells) and isinstance(cell := cells[at], float):
                        cells[at] = in_unit(cell, unit)
                yield number, cells


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except ProblemError:
        raise
    except (*_DAMAGE, *_ODDITIES) as error:
        raise ProblemError.at("", "the file is damaged, or is not an xlsx workbook; save it again") from error


def _past_limit(cause: str) -> ProblemError:
    return ProblemError.at("", f"the workbook {cause}; save the columns that matter as CSV")


def _measure(data: bytes) -> None:
    if data.count(b"PK\x01\x02") > WORKBOOK_PARTS:
        raise _past_limit(f"has over {WORKBOOK_PARTS:,} parts")
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        allowed = min(UNPACKED_BYTES, max(_PACKING * len(data), 4 * 2**20))
        if (size := sum(part.file_size for part in archive.infolist())) > allowed:
            raise _past_limit(f"unpacks to {size:,} bytes, and the limit for its size is {allowed:,}")
        archive.getinfo("xl/workbook.xml")
        room = WORKBOOK_CELLS
        for part in archive.infolist():
            room -= _cells_in(archive, part, room)


def _cells_in(archive: zipfile.ZipFile, part: zipfile.ZipInfo, room: int) -> int:
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("packed as no spreadsheet does")
    extent, parser = _Extent(room), expat.ParserCreate()
    parser.StartElementHandler = extent.enter
    probe = copy.copy(part)
    probe.file_size += 1  # so that a part longer than it claims is noticed
    size = 0
    with archive.open(probe) as stream:
        while chunk := stream.read(2**20):
            size += len(chunk)
            if part.filename.lower().endswith(".xml"):
                parser.Parse(chunk)
    if size != part.file_size:
        raise ValueError("a part misstates its size")
    return extent.height * extent.width


class _Extent:
    """The rectangle that holds a sheet's values. Calamine allocates all of it, however few they are."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._row = self._column = self.height = self.width = 0

    def enter(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self._column, self._row = _column_number(letters), int(place[len(letters) :])
            else:
                self._column += 1
        elif tag in ("v", "is"):
            self.height, self.width = max(self.height, self._row), max(self.width, self._column)
            if self.height * self.width > self._room:
                place = f"row {self.height} and column {self.width}"
                raise _past_limit(f"reaches {place}, which takes it over {WORKBOOK_CELLS:,} cells")
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
        elif tag == "sst" and int(attributes.get("uniqueCount") or 0) > WORKBOOK_CELLS:
            raise _past_limit(f"declares over {WORKBOOK_CELLS:,} texts")


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    if len(letters) > 3 or not letters.isalpha():
        raise ValueError("not a column")
    return sum((int(letter, 36) - 9) * 26**place for place, letter in enumerate(reversed(letters)))
