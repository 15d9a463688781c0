"""What can become of an offer, and what each ending says of the demand."""

from typing import Literal, TypeAlias

Outcome: TypeAlias = Literal["accepted", "rejected", "no_reply"]
"""What a member can answer."""
Correction: TypeAlias = Literal["released", "withdrawn", "accepted"]
"""A sale is undone as `released`, or as `withdrawn` if its buyer never meant it."""
Ending: TypeAlias = Literal["accepted", "rejected", "no_reply", "expired", "withdrawn", "released"]

SAID_YES: dict[Ending, bool | None] = {
    "accepted": True,
    "released": True,  # the price was agreed to, whatever undid the sale
    "rejected": False,
    "no_reply": False,  # a chance is that of a yes in time
    "expired": False,
    "withdrawn": None,
}
