"""A sale and its offers as seen from outside. The named tuples are public, and never grow."""

from datetime import datetime, timedelta
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

import msgspec
from msgspec.structs import replace

from mechanisms.demand.surprises import Answers, Visits
from mechanisms.outcomes import Ending

Status: TypeAlias = Literal["active", "completed", "cancelled"]
Arm: TypeAlias = Literal["policy", "baseline"]
"""In an experiment: whether a sale follows its mechanism, or today's prices."""
Refusal: TypeAlias = Literal["sold_out", "saved_for_later", "already_offered", "closed"]
"""Why a visitor gets no offer."""


class Offer(NamedTuple):
    step: int
    member: str
    price: Decimal | None


class Answer(NamedTuple):
    step: int
    member: str
    price: Decimal | None
    outcome: Ending


class Award(NamedTuple):
    member: str
    price: Decimal | None
    option: str | None


class Price(NamedTuple):
    agent: str
    price: Decimal | None
    reason: Refusal | None


class OfferRecord(msgspec.Struct, frozen=True, gc=False):
    """All that is kept of an offer."""

    step: int
    member: str
    price: Decimal | None
    offered_at: datetime
    round: int | None = None
    expires_at: datetime | None = None
    outcome: Ending | None = None
    answered_at: datetime | None = None
    option: str | None = None
    first_outcome: Ending | None = None
    """What it was before any correction."""
    buyer: str | None = None
    features: str | None = None
    """With `scale`, what a quote brought. They are JSON, and personal data: no event or log shows them."""
    scale: float | None = None
    chance: float | None = None
    """What the design gave it, in a sale with prices."""
    quantity: int | None = None
    """In a sale with parties."""
    is_order: bool = False
    """Whether its price was agreed elsewhere, so that it says nothing of demand."""

    def ended(self, outcome: Ending, now: datetime) -> "OfferRecord":
        return replace(
            self, outcome=outcome, answered_at=now, first_outcome=self.first_outcome or self.outcome
        )

    def as_offer(self) -> Offer:
        return Offer(self.step, self.member, self.price)

    def as_answer(self) -> Answer:
        """For one that is over. A plain session that was cancelled keeps no outcome for its last."""
        return Answer(self.step, self.member, self.price, self.outcome or "withdrawn")


class SaleRecord(msgspec.Struct, kw_only=True):
    """The part of a sale's state that does not grow. Many commands need no more."""

    kind: str
    seed: int
    arrivals: bool
    buying: bool
    created_at: datetime
    offer_seconds: float | None = None
    closes_at: datetime | None = None
    arm: Arm | None = None

    status: Status = "active"
    closed: bool = False
    """Whether it was closed ahead of its time."""
    made: int = 0
    round: int = 0
    open_offers: int = 0
    step: int = 1
    """Of the first open offer, as are the next four; or else the next step."""
    member: str | None = None
    price: Decimal | None = None
    quantity: int | None = None
    expires_at: datetime | None = None
    due_at: datetime | None = None
    """When time alone will next change it."""
    value: Decimal = Decimal(0)
    revenue: Decimal = Decimal(0)
    spend: Decimal = Decimal(0)
    ended_at: datetime | None = None
    revisions: int = 0
    adjustments: dict[str, int] = {}
    """By pointer: what has been added to each capacity since its problem was posted."""
    times_adjusted: int = 0
    quoted_at: float | None = None
    """The `elapsed` of the latest quote, where no clock tells it."""
    answers: Answers = Answers()
    visits: Visits = Visits()
    warnings: dict[str, str] = {}

    @property
    def active(self) -> bool:
        return self.status == "active"

    @property
    def is_timed(self) -> bool:
        return self.offer_seconds is not None or self.closes_at is not None

    def is_open(self, offer: OfferRecord) -> bool:
        return offer.outcome is None and self.active

    def is_closed(self, now: datetime) -> bool:
        """Whether it may never make another offer."""
        has_run_out = self.closes_at is not None and self.closes_at <= now
        return self.closed or has_run_out or self.status == "cancelled"

    def elapsed(self, now: datetime) -> float | None:
        """The share of the sale that has passed by the clock, if it has an end."""
        if self.closes_at is None:
            return None
        return min(1.0, max(0.0, (now - self.created_at) / (self.closes_at - self.created_at)))

    def turns(self, start: datetime) -> float | None:
        """How many times `offer_seconds` fits between then and `closes_at`."""
        if self.closes_at is None or self.offer_seconds is None:
            return None
        return max(0.0, (self.closes_at - start) / timedelta(seconds=self.offer_seconds))

    def expiry(self, now: datetime) -> datetime | None:
        """Of an offer that is made now."""
        if self.offer_seconds is None:
            return self.closes_at
        expiry = now + timedelta(seconds=self.offer_seconds)
        return min(expiry, self.closes_at or expiry)


Event: TypeAlias = tuple[str, OfferRecord | SaleRecord]
"""Its type, and the offer or the sale as it then stood."""
