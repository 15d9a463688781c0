"""The prices that a sale opens with, and what those who are asked later tend to pay."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, Field

from app.runtime.garbage import without_full_collections
from app.web.pages import Page
from mechanisms import Mechanism
from mechanisms.hosting import plan_of


class ListedPrice(BaseModel):
    agent: str
    count: int | None = Field(description="How many of its copies the row stands for; null for visitors.")
    quantity: int = Field(description="The units that each takes. Prices are for one.")
    first_price: float | None = Field(description="Offered as the sale opens; null if there is no offer yet.")
    later_price: float | None = Field(
        description="For those asked later: the mean that they pay in simulated sales; null if none buys."
    )
    baseline: float | None = Field(description="Today's price, if it is stated and leaves a margin.")


class PriceList(Page[ListedPrice]):
    """The first offers in their order, then the other agents."""

    total: int = Field(description="The rows of the whole list.")
    first_offers: int = Field(description="How many buyers, or segments of visitors, have a first price.")
    lowest: float | None = Field(description="With `highest`, the range of the first prices.")
    highest: float | None


def price_list(policy: bytes, first: int, most: int | None) -> tuple[list[dict[str, Any]], dict[str, Any]]:
    """A job for a worker: up to `most` rows from the position `first`, and the figures of the whole list."""
    with without_full_collections():
        rows = list(_rows(Mechanism.from_json(policy)))
    opening = [row for row in rows if row["first_price"] is not None]
    prices = [row["first_price"] for row in opening]
    return rows[first:][:most], {
        "total": len(rows),
        "first_offers": sum(row["count"] or 1 for row in opening),
        "lowest": min(prices, default=None),
        "highest": max(prices, default=None),
    }


def _rows(mechanism: Mechanism) -> Iterator[dict[str, Any]]:
    report, instance, session = mechanism.report, plan_of(mechanism).instance, mechanism.session(seed=0)
    if report.arrivals:
        opening = {agent: price for agent, price, _ in session.prices(0)}
    else:
        opening = {member: price for _, member, price in session.offers}
    groups: dict[tuple[str, Decimal | None], list[int]] = defaultdict(list)
    for member in dict.fromkeys([*opening, *instance.ids]):
        groups[member.partition("#")[0], opening.get(member)].append(instance.index_of[member])
    has_later = report.rounds != 1 and len(opening) < instance.size
    fared = mechanism.simulate().members if has_later else []
    today = plan_of(mechanism, "baseline").instance.menus if report.benchmarks.baseline else None
    for (agent, price), members in groups.items():
        buyers = [fared[each] for each in members if fared[each].served] if fared and price is None else []
        paid = sum(each.served * (each.mean_price or 0) for each in buyers)
        menu = today.of[members[0]] if today else 0
        own = today.price[today.start[menu] : today.start[menu + 1]].tolist() if today else None
        yield {
            "agent": agent,
            "count": None if report.arrivals else len(members),
            "quantity": instance.quantity_of(members[0]),
            "first_price": price,
            "later_price": _money(paid / sum(each.served for each in buyers)) if buyers else None,
            "baseline": _money(own[0]) if own else None,
        }


def _money(amount: float) -> Decimal:
    return round(Decimal(str(abs(float(amount)))), 6).normalize() + 0
