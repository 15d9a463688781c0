"""A seller's own list of customers, as the agents of a problem."""

from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any, NamedTuple

from mechanisms import limits
from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.fitting.other_columns import currency_columns
from mechanisms.errors import Fault, ProblemError
from mechanisms.spreadsheets.amounts import Amounts, BadCell
from mechanisms.spreadsheets.cells import is_missing
from mechanisms.spreadsheets.faults import Findings, cell_fault, too_wide
from mechanisms.spreadsheets.footers import is_prose, is_summary
from mechanisms.spreadsheets.headers import find_column, key_of
from mechanisms.spreadsheets.reading import (
    TOP_ROWS,
    Cell,
    DecimalMark,
    Reading,
    is_blank,
    listed,
    quoted,
    text_of,
)
from mechanisms.spreadsheets.sheet import Source, open_sheet


class Customers(NamedTuple):
    agents: list[dict[str, Any]]
    """As a problem's `agents` takes them."""
    warnings: list[str]


def read_customers(
    source: Source,
    *,
    id: str,
    distributions: Collection[str],
    segment: str | None = None,
    cost: str | None = None,
    side: Side = "sell",
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Customers:
    """An agent for each row. `id`, `segment` and `cost` are columns; when buying, `cost` is the worth.

    A segment is matched to the names in `distributions` whatever its case, spacing and letter width.
    Raises `ProblemError` as `fit_distributions` does.
    """
    if not segment and len(distributions) != 1:
        raise ProblemError.at(
            "/segment", f"name the column that says which of {listed([*distributions])} each is in"
        )
    columns = {
        option: name
        for option, name in (("id", id), ("segment", segment), ("cost", cost))
        if name or option == "id"
    }
    opened = open_sheet(
        source,
        Reading(decimal, delimiter, encoding, sheet, header_row),
        [str(each) for each in columns.values()],
    )
    places = {option: find_column(opened.header, str(name), option) for option, name in columns.items()}
    reader, top = (
        _Reader(opened.header[1], places, distributions, decimal),
        list(islice(opened.rows, TOP_ROWS)),
    )
    currencies = currency_columns(opened.header[1], top, places["cost"])[:1] if cost else []
    for number, cells in chain(top, opened.rows):
        if not all(map(is_blank, cells)):
            reader.take(number, cells)
            for column in currencies:
                column.add(number, cells, 0)
    for mixed in filter(None, (each.fault for each in currencies)):
        reader.found.refuse(
            Fault("/cost", f"{mixed.detail.partition('; keep one')[0]}; convert the amounts to one")
        )
    if "%" in reader.costs.currencies:
        reader.found.refuse(Fault("/cost", f"column {quoted(str(cost))} holds percentages, not amounts"))
    reader.found.noted["left out, above the header (set header_row if that is wrong)"] = opened.passed_over
    reader.found.noted["with a quoted cell over several lines that may hide other rows"] = sorted(
        opened.swallowing
    )
    reader.found.raise_faults()
    if not reader.agents:
        raise ProblemError.at("", f"there is nobody below the header in row {opened.header[0]}")
    costs, warnings = reader.costs.values(opened.delimiter)
    for agent, amount in zip(reader.with_cost, costs.tolist(), strict=True):
        agent["worth" if side == "buy" else "cost"] = amount
    if opened.guessed_encoding and (affected := [name for name in reader.agents if not name.isascii()]):
        warnings.append(
            f"The file was read as {opened.guessed_encoding}. "
            f"If {listed(affected, 3)} looks wrong, set encoding."
        )
    return Customers([agent for agent, *_ in reader.agents.values()], warnings + reader.found.warnings())


class _Reader:
    def __init__(
        self,
        header: Sequence[Cell],
        places: dict[str, int],
        names: Collection[str],
        decimal: DecimalMark | None,
    ) -> None:
        self._header, self._places, self._names = header, places, names
        self._by_key = {key_of(name): name for name in reversed([*names])}
        self._distribution = lru_cache(maxsize=4096)(self._match)
        self.found, self.costs = Findings(), Amounts(header[places.get("cost", 0)], decimal)
        self.agents: dict[str, tuple[dict[str, Any], int, Cell]] = {}
        self._last_row = 0
        self.with_cost: list[dict[str, Any]] = []

    def _match(self, cell: Cell) -> str:
        if "segment" not in self._places:
            return next(iter(self._names))
        if name := text_of(cell) if text_of(cell) in self._names else self._by_key.get(key_of(cell)):
            return name
        raise BadCell(f"is none of the segments that have a demand: {listed([*self._names], 8)}", "/segment")

    def take(self, number: int, cells: Sequence[Cell]) -> None:
        if not all(map(is_blank, cells[len(self._header) :])):
            self.found.refuse(too_wide(number, len(cells), len(self._header)))
            return
        own = {option: cells[at] if at < len(cells) else "" for option, at in self._places.items()}
        name, cost, option = text_of(own["id"]).replace("#", "№"), own.get("cost", ""), "segment"
        if omission := self._omission(number, cells, own["id"]):
            self.found.noted[f"left out, {omission}"].append(number)
            return
        self._last_row = number
        if isinstance(own["id"], float) and own["id"] >= 1e15:
            self.found.noted["with an id so long that the workbook may have rounded it"].append(number)
        try:
            agent = {"id": name, "distribution": self._distribution(own.get("segment", ""))}
            option = "id"
            if not self._is_new(number, agent, cost):
                return
            option = "cost"
            if is_blank(cost) or is_missing(cost):
                self.found.noted[
                    f"with nothing in column {quoted(self._header[self._places.get('cost', 0)])}"
                ] += [number] * ("cost" in own)
            else:
                self.costs.add(number, cost)
                self.with_cost.append(agent)
        except BadCell as bad:
            self.found.refuse(cell_fault(number, self._header[self._places[option]], own[option], bad))
            return
        self.agents[name] = agent, number, cost
        if "#" in text_of(own["id"]):
            self.found.noted["with a # in the id, which became №"].append(number)

    def _omission(self, number: int, cells: Sequence[Cell], name: Cell) -> str | None:
        if is_blank(name) or is_missing(name):
            return "with no id"
        is_after_gap = 0 < self._last_row < number - 1
        if is_summary(name, False):
            return "labelled as a total"
        if is_after_gap and is_prose(name, 4) and sum(not is_blank(cell) for cell in cells) == 1:
            return "as a note"
        return "repeating the header" if cells == self._header else None

    def _is_new(self, number: int, agent: dict[str, str], cost: Cell) -> bool:
        if len(agent["id"]) > 200 or "\0" in agent["id"]:
            raise BadCell("is over 200 characters long, or holds a zero byte")
        if (earlier := self.agents.get(agent["id"])) is None:
            if len(self.agents) == limits.MEMBERS:
                raise ProblemError.at("", f"row {number} takes the list over the limit of {limits.MEMBERS:,}")
            return True
        if (earlier[0], earlier[2]) != (agent, cost):
            raise BadCell(f"is in row {earlier[1]} too, with another segment or cost")
        self.found.noted["left out, repeating an earlier row"].append(number)
        return False
