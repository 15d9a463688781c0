"""A library session's place in its sale, as plain data.

Version 1 is a sale of one offer at a time on its mechanism's own plan. Version 2 is any other without
time limits, an arm, orders, adjustments or a cancellation, which version 3 adds. Each may hold `extras`.
"""

from datetime import UTC, datetime
from decimal import Decimal
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from mechanisms.demand.surprises import Answers, Visits
from mechanisms.errors import DocumentError
from mechanisms.fields import Seed
from mechanisms.numerics.arrays import Document
from mechanisms.sales.records import Arm, Offer

NO_TIME = datetime(2000, 1, 1, tzinfo=UTC)
"""The moment at which everything happens in a sale that is never told the time."""


class Extras(BaseModel):
    created_at: datetime = NO_TIME
    now: datetime = NO_TIME
    offer_seconds: float | None = None
    closes_at: datetime | None = None
    expiries: dict[int, datetime] = {}
    buyers: dict[str, int] = {}
    visitors: dict[int, tuple[str | None, float | None]] = {}
    chances: dict[int, float] = {}
    answers: Answers = Answers()
    visits: Visits = Visits()
    orders: list[int] = []
    adjustments: dict[str, int] = {}
    arm: Arm | None = None
    cancelled: bool = False
    quoted_at: float | None = None
    warnings: dict[str, str] = {}


class Checkpoint(NamedTuple):
    seed: int
    answered: int
    made: int
    round: int
    closed: bool
    offers: list[Offer]
    state: Document | None
    plan: Document | None
    extras: Extras


class _Pending(BaseModel):
    member: str
    price: Decimal | None


class _First(BaseModel):
    seed: Seed
    answered: int
    offer: _Pending | None
    state: Document
    extras: Extras = Extras()

    def read(self) -> Checkpoint:
        offers = [Offer(self.answered + 1, self.offer.member, self.offer.price)] if self.offer else []
        made = self.answered + len(offers)
        return Checkpoint(self.seed, self.answered, made, made, False, offers, self.state, None, self.extras)


class _Later(BaseModel):
    seed: Seed
    answered: int
    made: int
    round: int
    closed: bool
    offers: list[Offer]
    state: Document | None
    plan: Document | None
    extras: Extras = Extras()

    def read(self) -> Checkpoint:
        return Checkpoint(**dict(self))


def write_checkpoint(checkpoint: Checkpoint, is_plain: bool) -> Document:
    """In the earliest version that holds it all."""
    listed = [[step, name, None if price is None else str(price)] for step, name, price in checkpoint.offers]
    extras = checkpoint.extras
    document = checkpoint._asdict() | {
        "offers": listed,
        "extras": extras.model_dump(mode="json", exclude_defaults=True),
    }
    if (
        extras.offer_seconds
        or extras.closes_at
        or extras.cancelled
        or extras.orders
        or extras.adjustments
        or extras.arm
    ):
        return {"version": 3, **document}
    if is_plain and not (checkpoint.plan or checkpoint.closed) and checkpoint.state is not None:
        offer = {"member": listed[0][1], "price": listed[0][2]} if listed else None
        kept = {name: document[name] for name in ("seed", "answered", "state", "extras")}
        return {"version": 1, **kept, "offer": offer}
    return {"version": 2, **document}


def read_checkpoint(checkpoint: Document) -> Checkpoint:
    if (version := checkpoint.get("version")) not in (1, 2, 3):
        raise DocumentError(f"this release cannot read a session checkpoint of version {version}; upgrade it")
    try:
        return (_First if version == 1 else _Later).model_validate(checkpoint).read()
    except ValidationError as error:
        raise DocumentError(f"the checkpoint is damaged at {error.errors()[0]['loc']}") from None
