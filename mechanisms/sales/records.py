"""What a session shows of a sale. These tuples are public, and never grow."""

from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

Outcome: TypeAlias = Literal["accepted", "rejected", "no_reply"]
"""What a member can answer."""
Refusal: TypeAlias = Literal["sold_out", "saved_for_later", "already_offered", "closed"]
"""Why a visitor gets no offer."""
Correction: TypeAlias = Literal["released", "accepted"]
Ending: TypeAlias = Literal["accepted", "rejected", "no_reply", "expired", "withdrawn", "released"]
"""What can become of an offer."""


SAID_YES: dict[Ending, bool | None] = {
    "accepted": True,
    "released": True,  # the price was agreed to, whatever undid the sale
    "rejected": False,
    "no_reply": False,  # a chance is that of a yes in time
    "expired": False,
    "withdrawn": None,
}
"""What each ending says of the demand."""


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
