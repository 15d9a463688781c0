"""All that can be asked of a sale. `engine.apply` carries each out."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, TypeAlias

from msgspec import Struct

from mechanisms.outcomes import Correction, Outcome
from mechanisms.sales.progress import Progress
from mechanisms.sales.records import OfferRecord


class Start(Struct, frozen=True):
    """Make the first offers."""


class Tick(Struct, frozen=True):
    """Only let time pass. Every other command does that first."""


class Respond(Struct, frozen=True):
    """The reply is whether it only repeats an earlier answer."""

    step: int
    outcome: Outcome


class Quote(Struct, frozen=True):
    """The reply is the offer, or the reason that there is none."""

    agent: str
    elapsed: float | None = None
    buyer: str | None = None
    features: Mapping[str, Any] | None = None
    scale: float | None = None
    again: bool = False
    """Whether a buyer whose last offer has ended gets a new one."""


class Order(Struct, frozen=True):
    """A sale at a price agreed elsewhere. The reply is its accepted offer."""

    agent: str
    price: Decimal | float
    buyer: str | None = None
    elapsed: float | None = None


class Expire(Struct, frozen=True):
    """End these open offers, or all of them, as unanswered in time."""

    steps: Sequence[int] | None = None


class Close(Struct, frozen=True):
    """End the sale for good. Its open offers expire."""


class Cancel(Struct, frozen=True):
    """End the sale for good. Its open offers are withdrawn."""


class Correct(Struct, frozen=True):
    """The reply is whether it changes anything. If so, the host has it planned, and sends `Adopt`."""

    step: int
    outcome: Correction
    elapsed: float | None = None


class Revise(Struct, frozen=True):
    """Like `Correct`. The host gives the problem to the planner."""

    elapsed: float | None = None


class Adjust(Struct, frozen=True):
    """Add to a capacity. Like `Correct`, but where no new plan is needed it is done at once."""

    stock: str
    change: int
    elapsed: float | None = None


Change: TypeAlias = Correct | Revise | Adjust


class Adopt(Struct, frozen=True):
    """Go on under a new plan. Planning takes seconds, so it is done apart, where no sale is held up."""

    progress: Progress
    changed: Sequence[OfferRecord]
    """The offer that is corrected, if any, and then those that are withdrawn."""
    cause: Change


Command: TypeAlias = Start | Tick | Respond | Quote | Order | Expire | Close | Cancel | Change | Adopt
