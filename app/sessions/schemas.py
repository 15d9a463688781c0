"""The bodies of the session routes. The models describe them; the functions write them."""

import json
from datetime import datetime
from typing import Any

import msgspec
from pydantic import BaseModel, Field, field_validator
from pydantic_core import PydanticCustomError

from app.members import member_key
from app.sessions.store import OfferRecord, SessionRecord, Status
from app.web.bodies import Amount, Body, Seed
from app.web.pages import Page
from mechanisms import Outcome

METADATA_BYTES = 16 * 1024
METADATA_DEPTH = 16


class SessionRequest(Body):
    seed: Seed | None = Field(None, description="The same seed and outcomes give the same offers.")
    metadata: dict[str, Any] = Field(default_factory=dict, description="Yours; returned with the session.")

    @field_validator("metadata")
    @classmethod
    def _storable(cls, metadata: dict[str, Any]) -> dict[str, Any]:
        if _deeper_than(metadata, METADATA_DEPTH):
            raise PydanticCustomError("metadata", f"is nested more than {METADATA_DEPTH} levels deep")
        try:
            size = len(metadata_text(metadata).encode())
        except ValueError:
            raise PydanticCustomError("metadata", "holds NaN, an infinity or a lone surrogate") from None
        if size > METADATA_BYTES:
            raise PydanticCustomError("metadata", f"is over {METADATA_BYTES:,} bytes as JSON")
        return metadata


class OfferResponse(Body):
    step: int = Field(ge=1, description="The step of the offer being answered.")
    outcome: Outcome


class Offer(BaseModel):
    """`agent` and `price` in a pricing problem; otherwise `element`."""

    step: int
    agent: str | None = None
    price: Amount | None = None
    element: str | None = None


class Session(BaseModel):
    """One sale of the whole stock."""

    id: str
    mechanism_id: str
    status: Status
    offer: Offer | None = Field(description="The pending offer; null unless the session is active.")
    value: Amount = Field(description="The objective so far: accepted prices less costs.")
    revenue: Amount = Field(description="The sum of accepted prices.")
    seed: int
    metadata: dict[str, Any]
    created_at: datetime


class MadeOffer(Offer):
    outcome: Outcome | None = Field(description="Null while pending, or if cancelled before an answer.")
    offered_at: datetime
    answered_at: datetime | None


class Sale(Offer):
    option: str | None = Field(description="Under a transversal constraint; can move until the session ends.")


class SessionPage(Page[Session]):
    """Sessions, newest first."""


class OfferPage(Page[MadeOffer]):
    """Offers, in the order made."""


class AllocationPage(Page[Sale]):
    """Who is served, in the order sold."""


def metadata_text(metadata: dict[str, Any]) -> str:
    return json.dumps(metadata, ensure_ascii=False, allow_nan=False, separators=(",", ":"))


def session_body(record: SessionRecord) -> dict[str, Any]:
    return {
        "id": record.id,
        "mechanism_id": record.mechanism_id,
        "status": record.status,
        "offer": _offer_body(record.kind, record) if record.active else None,
        "value": record.value,
        "revenue": record.revenue,
        "seed": record.seed,
        "metadata": msgspec.Raw(record.metadata),
        "created_at": record.created_at,
    }


def made_offer_body(kind: str, offer: OfferRecord) -> dict[str, Any]:
    times = {"offered_at": offer.offered_at, "answered_at": offer.answered_at}
    return {**_offer_body(kind, offer), "outcome": offer.outcome, **times}


def sale_body(kind: str, sale: OfferRecord) -> dict[str, Any]:
    return {**_offer_body(kind, sale), "option": sale.option}


def _offer_body(kind: str, offer: SessionRecord | OfferRecord) -> dict[str, Any]:
    body: dict[str, Any] = {"step": offer.step, member_key(kind): offer.member}
    if offer.price is not None:
        body["price"] = offer.price
    return body


def _deeper_than(data: object, levels: int) -> bool:
    if not isinstance(data, dict | list):
        return False
    children = data.values() if isinstance(data, dict) else data
    return levels == 0 or any(_deeper_than(child, levels - 1) for child in children)
