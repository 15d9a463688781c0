"""What the readers share: their options, their limits and the way they quote a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from mechanisms.errors import ProblemError

FILE_BYTES = 64 * 2**20  # bounds the memory of one file, also once gzip is undone
LOG_BYTES = 256 * 2**20  # a log for a model has a dozen columns where other files have three
LINES = 2_000_000  # bounds the time, since an untidy file's rows are read one by one
LINE_BYTES = 2**20  # a file with longer lines is no table, and is refused before it is parsed
COLUMNS = 2_000  # bounds the work of one row
SEGMENTS = 10_000  # each gets a fit of its own; more suggests a column of ids
UNPACKED_BYTES = 256 * 2**20  # of a workbook, so that a small archive cannot fill the memory
WORKBOOK_PARTS = 2_000  # files in its archive, so that listing them stays cheap
WORKBOOK_CELLS = 10_000_000  # in the rectangles from A1 to each sheet's last filled row and column

TOP_ROWS = 100  # the filled rows from which the layout is told

Cell = str | float
"""Text, or a number that a workbook stores as one and that therefore cannot be misread."""
Row = tuple[int, Sequence[Cell]]
DecimalMark = Literal["point", "comma"]


@dataclass(frozen=True)
class Reading:
    """The options that settle what a file leaves open."""

    decimal: DecimalMark | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_row: int | None = None
    has_prices_in_header: bool = False

    def __post_init__(self) -> None:
        if self.decimal not in (None, "point", "comma"):
            raise ProblemError.at("/decimal", "must be point or comma")
        if self.header_row is not None and not 1 <= self.header_row <= LINES:
            raise ProblemError.at("/header_row", f"must be a row number from 1 to {LINES:,}")


def text_of(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else repr(cell).removesuffix(".0")


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell.strip()


def quoted(cell: Cell) -> str:
    """Short, and with control characters escaped, so that it is safe in a log or a terminal."""
    text = text_of(cell)
    return repr(text if len(text) <= 60 else f"{text[:60]}…")


def listed(cells: Sequence[Cell], most: int = 20) -> str:
    more = f" and {len(cells) - most:,} more" if len(cells) > most else ""
    texts = [text_of(cell) for cell in cells[:most]]
    return ", ".join(quoted(_told_apart(text, texts)) for text in texts) + more


def _told_apart(text: str, texts: Sequence[str]) -> str:
    """Names that begin alike for longer than is shown are cut before they part, not after."""
    others = (zip(text, other, strict=False) for other in texts if other != text)
    shared = max(
        (sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], each)) for each in others), default=0
    )
    return text if shared < 50 or len(text) <= 60 else f"{text[:15]}…{text[shared - 15 :]}"


def some_rows(rows: Sequence[int]) -> str:
    more = f" and {len(rows) - 5:,} more" if len(rows) > 5 else ""
    return f"row{'s' if len(rows) > 1 else ''} {', '.join(map(str, rows[:5]))}{more}"


def counted(count: float, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
