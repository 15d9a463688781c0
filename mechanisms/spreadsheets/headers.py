"""Telling the header from a title, and finding a column by its name."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from statistics import median_high

from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.cells import is_number
from mechanisms.spreadsheets.reading import COLUMNS, Cell, Row, is_blank, listed, quoted, text_of


def key_of(name: Cell) -> str:
    """The same for `Highest Bid`, `highest_bid` and `HIGHEST-BID`."""
    return re.sub(r"[\s_\-\ufeff\u200b]", "", unicodedata.normalize("NFKC", text_of(name)).casefold())


def has_names(cells: Sequence[Cell], names: Sequence[str]) -> bool:
    return not names or set(map(key_of, names)) <= set(map(key_of, cells))


def has_number(cells: Sequence[Cell]) -> bool:
    return any(map(is_number, cells))


def is_json_row(cells: Sequence[Cell]) -> bool:
    return all(str(cell).startswith('{"') for cell in cells if not is_blank(cell))


def filled_rows(rows: Iterable[Row], first: int | None) -> Iterator[Row]:
    for number, cells in rows:
        if number >= (first or 1) and not all(map(is_blank, cells)):
            yield number, cells[: COLUMNS + 1]


def find_header(top: Sequence[Row], names: Sequence[str]) -> int:
    """Its index: the fullest row of words that has numbers below it, and the names asked for if any has."""
    filled = [sum(not is_blank(cell) for cell in cells) for _, cells in top]
    numeric = [*(has_number(cells) for _, cells in top), False]
    usual = median_high(filled)
    named = [at for at, (_, cells) in enumerate(top) if names and has_names(cells, names)]
    candidates = named or [at for at, count in enumerate(filled) if 2 * count > usual]
    # Words below the first numbers are a bad row or a footer, however much they look like a header.
    data = next(
        (at for at in range(candidates[0] + 1, len(top)) if numeric[at] and filled[at] >= usual), None
    )
    above = [at for at in candidates if data is None or at < data]
    return max(
        above, key=lambda at: (not numeric[at], filled[at], not _recurs(top, at), numeric[at + 1], -at)
    )


def find_header_of_prices(top: Sequence[Row]) -> int | None:
    """Its index, where numbers do not rule a header out: the first full row with two cells that have any."""
    filled = [sum(not is_blank(cell) for cell in cells) for _, cells in top]
    usual = median_high(filled)
    for at, (_, cells) in enumerate(top):
        if filled[at] >= usual - 1 and sum(bool(re.search(r"\d", str(cell))) for cell in cells) > 1:
            return at
    return None


def _recurs(top: Sequence[Row], at: int) -> bool:
    """Whether one of its words comes again in its column, as a segment does and a column's name does not."""
    own = [key_of(cell) for cell in top[at][1][:20]]
    others = ([key_of(cell) for cell in cells[:20]] for _, cells in top[at + 1 : at + 20])
    return any(
        key and key == other for keys in others if keys != own for key, other in zip(own, keys, strict=False)
    )


def find_column(header: Row, name: str, option: str) -> int:
    number, cells = header
    key = key_of(name)
    alike = [at for at, cell in enumerate(cells) if key and key_of(cell) == key]
    found = [at for at in alike if text_of(cells[at]) == text_of(name)] or alike
    if len(found) == 1:
        return found[0]
    if found:
        detail = f"columns {found[0] + 1} and {found[1] + 1} are both named {quoted(name)}; rename one"
    else:
        detail = (
            f"there is no column {quoted(name)}: the header has "
            f"{listed([cell for cell in cells if not is_blank(cell)])}. "
            "If that is not the header, set header_row, delimiter or encoding"
        )
    raise ProblemError.at(f"/{option}", f"row {number}: {detail}")
