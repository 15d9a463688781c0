"""A session's place in its sale, as plain data.

Version 1 is a sale of one offer at a time on its mechanism's own plan. Version 2 is any other.
"""

from decimal import Decimal
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from mechanisms.errors import DocumentError
from mechanisms.fields import Seed
from mechanisms.numerics.arrays import Document
from mechanisms.sales.records import Offer


class Position(NamedTuple):
    """All that the offers and their outcomes do not tell."""

    made: int
    round: int
    is_closed: bool
    state: Document | None
    """The policy's own; None once it has nothing more to do."""


class Checkpoint(NamedTuple):
    seed: int
    answered: int
    position: Position
    offers: list[Offer]
    plan: Document | None = None


class _Pending(BaseModel):
    member: str
    price: Decimal | None


class _First(BaseModel):
    seed: Seed
    answered: int
    offer: _Pending | None
    state: Document

    def read(self) -> Checkpoint:
        offers = [Offer(self.answered + 1, self.offer.member, self.offer.price)] if self.offer else []
        made = self.answered + len(offers)
        return Checkpoint(self.seed, self.answered, Position(made, made, False, self.state), offers)


class _Second(BaseModel):
    seed: Seed
    answered: int
    made: int
    round: int
    closed: bool
    offers: list[Offer]
    state: Document | None
    plan: Document | None

    def read(self) -> Checkpoint:
        position = Position(self.made, self.round, self.closed, self.state)
        return Checkpoint(self.seed, self.answered, position, self.offers, self.plan)


def write_checkpoint(checkpoint: Checkpoint, is_plain: bool) -> Document:
    seed, answered, (made, number, is_closed, state), offers, plan = checkpoint
    listed = [[step, member, None if price is None else str(price)] for step, member, price in offers]
    common = {"seed": seed, "answered": answered, "state": state}
    if is_plain and plan is None and state is not None:
        offer = {"member": listed[0][1], "price": listed[0][2]} if listed else None
        return {"version": 1, **common, "offer": offer}
    return {
        "version": 2,
        **common,
        "made": made,
        "round": number,
        "closed": is_closed,
        "offers": listed,
        "plan": plan,
    }


def read_checkpoint(checkpoint: Document) -> Checkpoint:
    if (version := checkpoint.get("version")) not in (1, 2):
        raise DocumentError(f"this release cannot read a session checkpoint of version {version}; upgrade it")
    try:
        return (_First if version == 1 else _Second).model_validate(checkpoint).read()
    except ValidationError as error:
        raise DocumentError(f"the checkpoint is damaged at {error.errors()[0]['loc']}") from None
