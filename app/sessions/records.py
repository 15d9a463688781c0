"""Sessions and offers as they are stored."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from mechanisms import Answer, Award
from mechanisms.hosting import Ending

Status = Literal["active", "completed", "cancelled"]


class SessionRecord(NamedTuple):
    id: str
    mechanism_id: str
    kind: str
    seed: int
    metadata: str
    created_at: datetime
    offer_seconds: float | None = None
    closes_at: datetime | None = None
    arrivals: bool = False
    buying: bool = False
    # From here on, what changes.
    status: Status = "active"
    version: int = 0
    made: int = 0
    round: int = 0
    open_offers: int = 0
    step: int = 1
    member: str | None = None
    price: Decimal | None = None
    expires_at: datetime | None = None
    due_at: datetime | None = None
    value: Decimal = Decimal(0)
    revenue: Decimal = Decimal(0)
    spend: Decimal = Decimal(0)
    checkpoint: str | None = None
    ended_at: datetime | None = None
    planned_at: int = 0
    revisions: int = 0
    fence: str | None = None
    fenced_until: datetime | None = None

    @property
    def active(self) -> bool:
        return self.status == "active"

    @property
    def is_timed(self) -> bool:
        return self.offer_seconds is not None or self.closes_at is not None

    def elapsed(self, now: datetime) -> float | None:
        """The share of the sale that has passed by the clock, if it has an end."""
        if self.closes_at is None:
            return None
        return min(1.0, max(0.0, (now - self.created_at) / (self.closes_at - self.created_at)))

    def is_closed(self, now: datetime) -> bool:
        """Whether it may never make another offer."""
        return self.status == "cancelled" or (self.closes_at is not None and self.closes_at <= now)

    @property
    def held_mechanism_id(self) -> str | None:
        return self.mechanism_id if self.active else None


class OfferRecord(NamedTuple):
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
    buyer: str | None = None

    def ended(self, outcome: Ending, now: datetime) -> "OfferRecord":
        return self._replace(
            outcome=outcome, answered_at=now, first_outcome=self.first_outcome or self.outcome
        )

    def as_answer(self) -> Answer:
        """For one that is over. A plain session that was cancelled stores no outcome for its last."""
        return Answer(self.step, self.member, self.price, self.outcome or "withdrawn")


class Change(NamedTuple):
    """What one transaction does to one session."""

    record: SessionRecord
    before: SessionRecord
    made: Sequence[OfferRecord]
    ended: Sequence[OfferRecord]
    """Those made in earlier transactions."""
    awards: Sequence[Award]
    """The final allocation, if the session ends here."""
    events: Sequence[tuple[str, OfferRecord | SessionRecord]]
    now: datetime
