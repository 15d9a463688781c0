"""The rows of CSV and TSV text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.blocks import Block, in_blocks
from mechanisms.spreadsheets.headers import filled_rows, find_header, has_names, has_number
from mechanisms.spreadsheets.reading import LINE_BYTES, LINES, TOP_ROWS, Reading, Row

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}  # the least likely in a cell first
ONE_COLUMN = "\x1f"
FEWEST_FOR_BLOCKS = 20_000  # lines: fewer are read one by one in less time than loading the kernels takes


class Delimited:
    def __init__(self, text: str, reading: Reading, names: Sequence[str]) -> None:
        self._data = text.rstrip("\x1a").encode()  # DOS ends a file with Ctrl-Z
        self.lines = max(self._data.count(b"\n"), self._data.count(b"\r"))
        self._check_size()
        self.swallowing: set[int] = set()
        """The rows read so far in which a quoted cell holds what looks like another row."""
        declared = re.match(r'"?sep=([^\r\n])"?[,;\t ]*(?=[\r\n])', text[:200], re.IGNORECASE)
        self._start = len(declared[0].encode()) if declared else 0  # its row stays, as an empty one
        if reading.delimiter:
            self.delimiter = _checked(reading.delimiter)
        else:
            self.delimiter = _checked(declared[1]) if declared else self._detect(reading.header_row, names)

    def rows(self) -> Iterator[Row]:
        return self._split(self.delimiter, self._start)

    def blocks(self, width: int) -> Iterator[Block | Iterator[Row]] | None:
        """The same rows for a reader that can take many at once, if that is possible and worth it."""
        if self.lines < FEWEST_FOR_BLOCKS or not self.delimiter.isascii() or self.delimiter == " ":
            return None
        return in_blocks(self._data, self._start, self.delimiter, width, partial(self._split, self.delimiter))

    def _check_size(self) -> None:
        data = self._data
        if b"\0" in data:
            raise ProblemError.at(
                "/encoding", "the file has zero bytes: it is not text, or not in this encoding"
            )
        if self.lines > LINES:
            raise ProblemError.at("", f"the file has over {LINES:,} lines, which is the limit")
        for start in range(0, len(data) - LINE_BYTES, LINE_BYTES):
            if all(data.find(end, start, start + LINE_BYTES) < 0 for end in b"\r\n"):
                raise ProblemError.at("", f"a line is over {LINE_BYTES:,} bytes long, so this is not a table")

    def _split(
        self, delimiter: str, begin: int, end: int | None = None, first_row: int = 1, *, strict: bool = True
    ) -> Iterator[Row]:
        stream = io.BytesIO(self._data if end is None else self._data[begin:end])
        stream.seek(begin if end is None else 0)
        lines = io.TextIOWrapper(stream, "utf-8", newline="")
        # Only a strict reader notices an open quote, which would swallow the rows below it.
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
        number, extra_lines = first_row - 1, 1 - first_row
        try:
            for number, cells in enumerate(reader, first_row):
                if strict and reader.line_num > number + extra_lines:
                    extra_lines = reader.line_num - number
                    below = (line for cell in cells for line in cell.splitlines()[1:])
                    if any(line.count(delimiter) >= len(cells) - 1 for line in below):
                        self.swallowing.add(number)
                yield number, cells
        except csv.Error as error:
            detail = f"row {number + 1} has a quote that is not closed where its cell ends, or a huge cell"
            raise ProblemError.at("", detail) from error

    def _top(self, delimiter: str, header_row: int | None) -> list[Row]:
        top: list[Row] = []
        with suppress(ProblemError):  # a wrong delimiter may break quoting; the right one reports it later
            for row in filled_rows(self._split(delimiter, self._start, strict=False), header_row):
                top.append(row)
                if len(top) == TOP_ROWS:
                    break
        return top

    def _detect(self, header_row: int | None, names: Sequence[str]) -> str:
        """The delimiter that splits most rows evenly, among those that give the columns asked for."""
        tops = {each: self._top(each, header_row) for each in (*DELIMITERS.values(), ONE_COLUMN)}
        scores = {each: _even_rows(top) for each, top in tops.items()}
        scores[ONE_COLUMN] = TOP_ROWS + 1 if _is_one_column(tops[ONE_COLUMN]) else 1
        ranked = sorted(scores, key=lambda each: -scores[each])
        fitting = (each for each in ranked if any(has_names(cells, names) for _, cells in tops[each]))
        return next(fitting, ranked[0])


def _checked(delimiter: str) -> str:
    character = DELIMITERS.get(delimiter.lower(), delimiter).replace("\\t", "\t")
    if len(character) != 1 or character in '"\r\n\0' or character.isalnum():
        raise ProblemError.at("/delimiter", "must be comma, semicolon, tab, pipe or one punctuation mark")
    return character


def _even_rows(top: list[Row]) -> int:
    return max(Counter(len(cells) for _, cells in top if len(cells) > 1).values(), default=0)


def _is_one_column(lines: list[Row]) -> bool:
    """Whether these are numbers under a single name, so that their commas are no delimiters."""
    if not lines:
        return False
    at = find_header(lines, ())
    numbers = sum(has_number(cells) for _, cells in lines[at + 1 :])
    return 2 * numbers >= len(lines) - at and set(str(lines[at][1][0])).isdisjoint(DELIMITERS.values())
