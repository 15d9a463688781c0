"""From the options that every fit takes to the rows that they choose."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from mechanisms.demand.fitting.observations import Observations
from mechanisms.demand.fitting.observer import Observer
from mechanisms.demand.fitting.wide import ANSWER, PRICE, lengthened
from mechanisms.demand.fitting.words import Filter, Vocabulary, Where, conditions
from mechanisms.errors import ProblemError
from mechanisms.spreadsheets.blocks import Block
from mechanisms.spreadsheets.reading import FILE_BYTES, LOG_BYTES, Reading, Row
from mechanisms.spreadsheets.sheet import Source, open_sheet

_ROWS_BETWEEN_REPORTS = 20_000
_READING = "reading the file"


def chosen_columns(side: str, wide: bool, **options: str | None) -> dict[str, str]:
    """The columns by option. With `wide` there is neither a `value` nor a `price` among them."""
    columns = {option: name for option, name in options.items() if name}
    for option, name in columns.items():
        if not isinstance(name, str):
            raise ProblemError.at(f"/{option}", "must be the name of one column")
    if side not in ("sell", "buy"):
        raise ProblemError.at("/side", "must be sell or buy")
    if wide not in (True, False, None):
        raise ProblemError.at("/wide", "must be true or false")
    if wide:
        if clash := next((each for each in ("value", "price", "accepted", "sold") if each in columns), None):
            raise ProblemError.at(
                f"/{clash}", f"with wide, the prices are in the columns' names, so leave {clash} out"
            )
    elif "sold" in columns:
        if extra := next((each for each in ("value", "accepted", "count") if each in columns), None):
            raise ProblemError.at(f"/{extra}", f"with sold, each row is one period, so leave {extra} out")
        if "price" not in columns:
            raise ProblemError.at("/price", "sold needs price, the column of each period's price")
    else:
        missing = [option for option in ("price", "accepted") if option not in columns]
        if len(missing) != (2 if "value" in columns else 0):
            option = missing[0] if len(missing) == 1 and "value" not in columns else "value"
            raise ProblemError.at(
                f"/{option}",
                "name the columns to fit: either value, or both price and accepted, or both price and sold; "
                "or set wide",
            )
    return columns


def column_names(names: str | Sequence[str] | None, option: str) -> list[str]:
    """For an option that may be repeated."""
    given = [names] if isinstance(names, str) else list(names or ())
    if not all(isinstance(name, str) for name in given):
        raise ProblemError.at(f"/{option}", "must be names of columns")
    return [name for name in given if name]


def observe(
    source: Source,
    reading: Reading,
    columns: Mapping[str, str],
    words: Vocabulary,
    where: Where,
    *,
    wide: bool = False,
    by: Sequence[str] = (),
    features: Sequence[str] | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Observations:
    """`features` is None unless the rows are for a model."""
    wanted = conditions(where)
    reading = replace(reading, has_prices_in_header=wide)
    sheet = open_sheet(
        source, reading, [*columns.values(), *by], FILE_BYTES if features is None else LOG_BYTES
    )
    if progress:
        progress(_READING, 0.0)
        sheet.rows = _reporting(sheet.rows, sheet.lines, progress)
        sheet.blocks = sheet.blocks and _reporting_blocks(sheet.blocks, sheet.lines, progress)
    warnings: list[str] = []
    if wide:
        chosen = [*columns.values(), *by, *(features or ()), *(column for column, _ in wanted)]
        sheet, columns = (
            lengthened(sheet, chosen, words, warnings),
            {"price": PRICE, "accepted": ANSWER, **columns},
        )
    keep = Filter(sheet.header, wanted) if wanted else None
    seen = Observer(sheet, columns, by, features, reading.decimal, words, keep).observe()
    return seen._replace(warnings=list(dict.fromkeys(warnings + seen.warnings)))


def _reporting(rows: Iterator[Row], lines: int, progress: Callable[[str, float], None]) -> Iterator[Row]:
    for row in rows:
        if row[0] % _ROWS_BETWEEN_REPORTS == 0 and lines:
            progress(_READING, min(row[0] / lines, 1.0))
        yield row


def _reporting_blocks(
    parts: Iterator[Block | Iterator[Row]], lines: int, progress: Callable[[str, float], None]
) -> Iterator[Block | Iterator[Row]]:
    for part in parts:
        if isinstance(part, Block):
            yield part
            progress(_READING, min((part.first_row + part.size) / lines, 1.0))
        else:
            yield _reporting(part, lines, progress)
