"""A seller's own list of customers, as the agents of a problem."""

import re
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from itertools import chain, islice
from typing import Any, NamedTuple

from pydantic import ValidationError

from mechanisms import limits
from mechanisms.demand.distributions.mirror import Side
from mechanisms.demand.distributions.model import Model
from mechanisms.demand.fitting.features import Features, FeatureTable, feature_names, feature_places
from mechanisms.demand.fitting.options import column_names
from mechanisms.demand.fitting.other_columns import currency_columns
from mechanisms.demand.fitting.segment_names import joined
from mechanisms.errors import Fault, ProblemError
from mechanisms.spreadsheets.amounts import Amounts, BadCell
from mechanisms.spreadsheets.cells import is_missing
from mechanisms.spreadsheets.faults import Findings, cell_fault, too_wide
from mechanisms.spreadsheets.footers import is_prose, is_summary
from mechanisms.spreadsheets.headers import find_column, has_names, key_of
from mechanisms.spreadsheets.reading import (
    TOP_ROWS,
    Cell,
    DecimalMark,
    Reading,
    Row,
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
    segment: str | Sequence[str] | None = None,
    cost: str | None = None,
    features: Features = None,
    scale: str | None = None,
    quantity: str | None = None,
    baseline: str | None = None,
    side: Side = "sell",
    decimal: DecimalMark | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
) -> Customers:
    """An agent for each row. `id`, `segment`, `cost`, `features`, `scale` and `quantity` are columns.

    So is `baseline`, which holds the price that each pays today.
    When buying, `cost` is the worth. Several columns of segments are joined as `by` joins them.
    If `distributions` is a mapping that holds a model, `features` defaults to the model's columns.
    A segment is matched to the names in `distributions` whatever its case, spacing and letter width.
    Raises `ProblemError` as `fit_distributions` does.
    """
    segments, named = column_names(segment, "segment"), feature_names(column_names(features, "features"))
    if not segments and len(distributions) != 1:
        raise ProblemError.at(
            "/segment", f"name the column that says which of {listed([*distributions])} each is in"
        )
    asked = {"id": id, "cost": cost, "scale": scale, "quantity": quantity, "baseline": baseline}
    columns = {option: name for option, name in asked.items() if name or option == "id"}
    opened = open_sheet(
        source,
        Reading(decimal, delimiter, encoding, sheet, header_row),
        [*map(str, columns.values()), *segments],
    )
    places = {option: find_column(opened.header, str(name), option) for option, name in columns.items()}
    kinds, warnings = _model_columns(distributions), list[str]()
    chosen = feature_places(opened.header, named) if named else _found_columns(opened.header, kinds, warnings)
    segment_places = [find_column(opened.header, name, "segment") for name in segments]
    reader = _Reader(opened.header[1], places, segment_places, chosen, distributions, decimal)
    top = list(islice(opened.rows, TOP_ROWS))
    currencies = {
        option: column
        for option in reader.money
        for column in currency_columns(opened.header[1], top, places[option])[:1]
    }
    for number, cells in chain(top, opened.rows):
        if not all(map(is_blank, cells)):
            reader.take(number, cells)
            for column in currencies.values():
                column.add(number, cells, 0)
    for option, column in currencies.items():
        if mixed := column.fault:
            detail = f"{mixed.detail.partition('; keep one')[0]}; convert the amounts to one"
            reader.found.refuse(Fault(f"/{option}", detail))
    # Today's price may be a rate, as the prices in a log may.
    if cost and "%" in reader.money["cost"].currencies:
        reader.found.refuse(Fault("/cost", f"column {quoted(str(cost))} holds percentages, not amounts"))
    reader.found.noted["left out, above the header (set header_row if that is wrong)"] = opened.passed_over
    reader.found.noted["with a quoted cell over several lines that may hide other rows"] = sorted(
        opened.swallowing
    )
    reader.found.raise_faults()
    if not reader.agents:
        detail = f"there is nobody below the header in row {opened.header[0]}"
        raise ProblemError.at("", ". ".join([detail, *reader.found.warnings()]))
    for option, money in reader.money.items():
        amounts, cautions = money.values(opened.delimiter)
        warnings += cautions
        for agent, amount in zip(reader.having[option], amounts.tolist(), strict=True):
            agent["worth" if (option, side) == ("cost", "buy") else option] = amount
    agents = [agent for agent, *_ in reader.agents.values()]
    if scale:
        scales, cautions = reader.scales.values(opened.delimiter)
        warnings += cautions
        for agent, amount in zip(agents, scales.tolist(), strict=True):
            agent["scale"] = amount
    seen = next((each.mark for each in reader.money.values() if each.mark), None)
    mark = decimal or ("comma" if (seen or opened.delimiter) in ("comma", ";") else "point")
    for name, feature in reader.features.columns().items():
        values, cautions = feature.for_agents(mark, decimal is not None, kinds.get(name))
        warnings += cautions
        for agent, value in zip(agents, values, strict=True):
            agent.setdefault("features", {})[name] = value
    if opened.guessed_encoding and (affected := [name for name in reader.agents if not name.isascii()]):
        warnings.append(
            f"The file was read as {opened.guessed_encoding}. "
            f"If {listed(affected, 3)} looks wrong, set encoding."
        )
    return Customers(agents, warnings + reader.found.warnings())


def _model_columns(distributions: Collection[str]) -> dict[str, bool]:
    """The columns that play a part in a model among the distributions, and whether each holds numbers."""
    columns: dict[str, bool] = {}
    for name, given in distributions.items() if isinstance(distributions, Mapping) else ():
        if isinstance(given, Mapping) and given.get("type") == "model":
            try:
                model = Model.model_validate(given)
            except ValidationError:
                raise ProblemError.at("", f"the model {quoted(name)} is damaged; fit it again") from None
            columns |= {each.name: each.knots is not None for each in model.columns if each.effects}
    return columns


def _found_columns(header: Row, names: Collection[str], warnings: list[str]) -> dict[str, int]:
    if lacking := [name for name in names if not has_names(header[1], [name])]:
        warnings.append(f"The list lacks the model's {listed(lacking)}, which are taken as unknown.")
    return feature_places(header, [name for name in names if name not in lacking])


class _Reader:
    def __init__(
        self,
        header: Sequence[Cell],
        places: dict[str, int],
        segment_places: list[int],
        features: dict[str, int],
        names: Collection[str],
        decimal: DecimalMark | None,
    ) -> None:
        self._header, self._places, self._names = header, places, names
        self._segment_places, self.features = segment_places, FeatureTable(features, keeps_words=True)
        self._compared = [*(at for option, at in places.items() if option != "id"), *features.values()]
        self.scales = Amounts(header[places.get("scale", 0)], decimal)
        self._by_key = {key_of(name): name for name in reversed([*names])}
        self._distribution = lru_cache(maxsize=4096)(self._match)
        self.found = Findings()
        self.money = {
            option: Amounts(header[places[option]], decimal)
            for option in ("cost", "baseline")
            if option in places
        }
        self.agents: dict[str, tuple[dict[str, Any], int, list[Cell]]] = {}
        self._last_row = 0
        self.having: dict[str, list[dict[str, Any]]] = {option: [] for option in self.money}

    def _match(self, cell: Cell) -> str:
        if not self._segment_places:
            return next(iter(self._names))
        if name := text_of(cell) if text_of(cell) in self._names else self._by_key.get(key_of(cell)):
            return name
        raise BadCell(f"is none of the segments that have a demand: {listed([*self._names], 8)}", "/segment")

    def take(self, number: int, cells: Sequence[Cell]) -> None:
        if not all(map(is_blank, cells[len(self._header) :])):
            self.found.refuse(too_wide(number, len(cells), len(self._header)))
            return
        row = [*cells, *[""] * (len(self._header) - len(cells))]
        own = {option: row[at] for option, at in self._places.items()}
        own["segment"], compared = (
            joined(row[at] for at in self._segment_places),
            [row[at] for at in self._compared],
        )
        name, option = text_of(own["id"]).replace("#", "№"), "segment"
        if omission := self._omission(number, cells, own["id"]):
            self.found.noted[f"left out, {omission}"].append(number)
            return
        self._last_row = number
        if isinstance(own["id"], float) and own["id"] >= 1e15:
            self.found.noted["with an id so long that the workbook may have rounded it"].append(number)
        try:
            agent: dict[str, Any] = {"id": name, "distribution": self._distribution(own["segment"])}
            option = "id"
            if not self._is_new(number, agent, compared):
                return
            option = "scale"
            if "scale" in own and not self._has_scale(number, own["scale"]):
                return
            option = "quantity"
            if "quantity" in own:
                agent["quantity"] = self._quantity(number, own["quantity"])
            for option, amounts in self.money.items():
                if is_blank(own[option]) or is_missing(own[option]):
                    column = quoted(self._header[self._places[option]])
                    self.found.noted[f"with nothing in column {column}"].append(number)
                else:
                    amounts.add(number, own[option])
                    self.having[option].append(agent)
        except BadCell as bad:
            places = self._segment_places if option == "segment" else [self._places[option]]
            self.found.refuse(cell_fault(number, joined(self._header[at] for at in places), own[option], bad))
            return
        self.agents[name] = agent, number, compared
        self.features.add(row)
        if "#" in text_of(own["id"]):
            self.found.noted["with a # in the id, which became №"].append(number)

    def _quantity(self, number: int, cell: Cell) -> int:
        if is_blank(cell) or is_missing(cell):
            column = quoted(self._header[self._places["quantity"]])
            self.found.noted[f"with nothing in column {column}, which is taken as 1"].append(number)
            return 1
        # Three zeros after a mark may be thousands, so they are not guessed at.
        whole = re.fullmatch(r"([0-9]{1,7})([.,]00?)?", text_of(cell))
        if not whole or not 1 <= int(whole[1]) <= limits.QUANTITY:
            raise BadCell(f"is not a whole number from 1 to {limits.QUANTITY} in plain digits", "/quantity")
        return int(whole[1])

    def _has_scale(self, number: int, cell: Cell) -> bool:
        """Without one, a customer would be quoted a bare ratio as if it were money."""
        amount = self.scales.read(cell)
        if is_blank(cell) or is_missing(cell) or (amount and not (amount.point or amount.comma)):
            column = quoted(self._header[self._places["scale"]])
            self.found.noted[f"left out, with nothing or 0 in column {column}"].append(number)
            return False
        self.scales.add(number, cell)
        return True

    def _omission(self, number: int, cells: Sequence[Cell], name: Cell) -> str | None:
        if is_blank(name) or is_missing(name):
            return "with no id"
        is_after_gap = 0 < self._last_row < number - 1
        if is_summary(name, False):
            return "labelled as a total"
        if is_after_gap and is_prose(name, 4) and sum(not is_blank(cell) for cell in cells) == 1:
            return "as a note"
        return "repeating the header" if cells == self._header else None

    def _is_new(self, number: int, agent: dict[str, str], compared: list[Cell]) -> bool:
        if len(agent["id"]) > 200 or "\0" in agent["id"]:
            raise BadCell("is over 200 characters long, or holds a zero byte")
        if (earlier := self.agents.get(agent["id"])) is None:
            if len(self.agents) == limits.MEMBERS:
                raise ProblemError.at("", f"row {number} takes the list over the limit of {limits.MEMBERS:,}")
            return True
        if (earlier[0], earlier[2]) != (earlier[0] | agent, compared):
            raise BadCell(
                f"is in row {earlier[1]} too, with another segment or cost, or other features or scale"
                + (" or quantity" if "quantity" in self._places else "")
                + (" or baseline" if "baseline" in self._places else "")
            )
        self.found.noted["left out, repeating an earlier row"].append(number)
        return False
