"""What a sale has taken, offer by offer, beside what its design expected of the same offers."""

import math
from collections.abc import Iterator

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from app.errors import Conflict
from app.sessions.routes import sales_of
from app.sessions.store import SessionStore
from app.web.bodies import Json
from app.web.pages import Page, Paging
from mechanisms.hosting import OfferRecord

router = APIRouter(prefix="/v1", tags=["sessions"])
MOST_POINTS = 100
_EIGHTY = 1.2816  # standard deviations each way that hold 80% of a normal distribution
_BATCH = 5000
_COUNTED = ("accepted", "rejected", "no_reply", "expired")


class Takings(BaseModel):
    """Running totals. Offers that are open, withdrawn or released are left out."""

    offers: int
    units: int
    amount: float = Field(description="The revenue, or when buying the spend.")
    expected: float = Field(description="Of the same offers, at the chances that the design gave them.")
    low: float = Field(description="With `high`, an approximate 80% range around `expected`.")
    high: float


class TakingsPage(Page[Takings]):
    """Up to 100 points, in the order of the offers. The last is the present one."""


@router.get("/sessions/{session_id}/takings", response_model=TakingsPage)
def get_takings(request: Request, session_id: str, page: Paging) -> Response:
    """The sale's revenue as its offers ended, and the range that the design expected of those offers."""
    store = sales_of(request).store
    if (record := store.get(session_id)).kind != "pricing":
        raise Conflict("Only a sale with prices has takings.")
    stride = max(1, math.ceil(record.made / MOST_POINTS))
    points = _running_totals(_counted_offers(store, session_id, record.made), stride)
    return Json(page.of((each.offers, each.model_dump()) for each in points if each.offers > page.position))


def _counted_offers(store: SessionStore, session_id: str, last: int) -> Iterator[OfferRecord]:
    step = 0
    while step < last and (offers := store.offers(session_id, after=step, limit=_BATCH, which="ended")):
        step = offers[-1].step
        yield from (each for each in offers if each.outcome in _COUNTED and each.step <= last)


def _running_totals(offers: Iterator[OfferRecord], stride: int) -> Iterator[Takings]:
    count = units = 0
    amount = expected = variance = most = 0.0

    def point() -> Takings:
        spread = _EIGHTY * math.sqrt(variance)
        low, high = max(0.0, expected - spread), min(most, expected + spread)
        return Takings(offers=count, units=units, amount=amount, expected=expected, low=low, high=high)

    for count, offer in enumerate(offers, start=1):
        is_sold, quantity = offer.outcome == "accepted", offer.quantity or 1
        total = float(offer.price or 0) * quantity
        # An order, or an offer of an earlier release, has no chance, and counts as expected.
        chance = float(is_sold) if offer.is_order or offer.chance is None else offer.chance
        units, amount, most = units + quantity * is_sold, amount + total * is_sold, most + total
        expected, variance = expected + chance * total, variance + max(0.0, chance * (1 - chance)) * total**2
        if count % stride == 0:
            yield point()
    if count % stride:
        yield point()
