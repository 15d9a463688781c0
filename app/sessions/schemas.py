"""The bodies of the session routes. The models describe them; the functions write them."""

import json
import re
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

import msgspec
from fastapi import Query
from pydantic import BaseModel, Field, StrictBool, StrictInt, field_validator, model_validator
from pydantic_core import PydanticCustomError

import mechanisms
from app.payloads.members import member_key
from app.sessions.records import SessionRecord
from app.web.bodies import Amount, Body, Seed
from app.web.pages import Page, PageRequest
from mechanisms import Outcome, hosting
from mechanisms.hosting import LONGEST_OFFER_SECONDS, Ending, Features, OfferRecord, Scale, Status

METADATA_BYTES = 16 * 1024
METADATA_DEPTH = 16
BY_METADATA = "metadata."
Buyer = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
_RFC_3339 = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?(?P<zone>[Zz]|[+-]\d\d:\d\d)?", re.ASCII)


class SessionRequest(Body):
    seed: Seed | None = Field(None, description="The same seed and outcomes give the same offers.")
    metadata: dict[str, Any] = Field(default_factory=dict, description="Yours; returned with the session.")

    offer_seconds: float | None = Field(
        None, ge=1, le=LONGEST_OFFER_SECONDS, description="An offer unanswered for this long expires."
    )
    closes_at: datetime | None = Field(None, description="Open offers expire then, and none is made later.")
    experiment: str | None = Field(
        None, max_length=200, description="The id of one to join. It draws the arm."
    )

    @field_validator("closes_at", mode="before")
    @classmethod
    def _with_zone(cls, text: object) -> datetime | None:
        if text is None:
            return None
        if not (isinstance(text, str) and (parts := _RFC_3339.fullmatch(text))):
            raise PydanticCustomError("time", "must be an RFC 3339 time, such as 2027-03-01T18:00:00Z")
        if not parts["zone"]:
            raise PydanticCustomError("time", "has no time zone; add Z for UTC, or an offset such as +01:00")
        try:
            time = datetime.fromisoformat(text.upper()).astimezone(UTC)
        except (ValueError, OverflowError):
            raise PydanticCustomError("time", "is no date and time in the calendar") from None
        if time.year >= 9999:  # a database in an eastern zone could not give it back
            raise PydanticCustomError("time", "is too far ahead; leave it out for a sale with no end")
        return time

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


class QuoteRequest(Body):
    agent: str = Field(min_length=1, max_length=200, description="The visitor's segment.")
    buyer: Buyer | None = Field(None, description="Your own id. A buyer gets one price.")
    elapsed: float | None = Field(
        None, ge=0, le=1, description="The share of the sale that has passed; by default, by `closes_at`."
    )
    features: Features | None = Field(None, description="With a model: what is known about this visitor.")
    scale: Scale | None = Field(None, description="This visitor's price level, in place of its segment's.")
    again: StrictBool = Field(
        False, description="Give today's price to a `buyer` whose last offer has ended."
    )


class OrderRequest(Body):
    """A sale at a price agreed elsewhere."""

    agent: str = Field(min_length=1, max_length=200, description="The visitor's segment.")
    price: hosting.Money = Field(description="For one unit.")
    buyer: Buyer | None = Field(None, description="Your own id.")
    elapsed: float | None = Field(None, ge=0, le=1, description="The share of the sale that has passed.")


class Adjustment(Body):
    stock: str = Field(min_length=1, max_length=1000, description="A capacity's `pointer` or `name`.")
    change: StrictInt = Field(ge=-(10**15), le=10**15, description="What to add to it.")


class PriceQuery(PageRequest):
    elapsed: float | None = Field(
        None, ge=0, le=1, description="By default by `closes_at`, or the latest quote."
    )


Elapsed = Annotated[
    float | None,
    Query(
        ge=0,
        le=1,
        description="The share of the sale that has passed; by default by `closes_at`, or the latest quote.",
    ),
]


class OfferQuery(PageRequest):
    open: bool | None = Field(None, description="Only the open offers, or only the others.")
    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first.")


class SessionQuery(PageRequest):
    """Beside these, `metadata.KEY=VALUE` keeps the sessions whose metadata has that text under that key."""

    status: Status | None = None
    experiment: str | None = Field(None, description="Only the sessions of the experiment with this id.")

    @model_validator(mode="before")
    @classmethod
    def _without_metadata(cls, given: dict[str, Any]) -> dict[str, Any]:
        return {name: each for name, each in given.items() if not name.startswith(BY_METADATA)}


class Correction(Body):
    step: int = Field(ge=1, description="The step of an offer that is over.")
    outcome: hosting.Correction = Field(
        description="`released` undoes a sale, and `withdrawn` one that its buyer never meant."
    )


class Offer(BaseModel):
    """`agent` and `price` in a pricing problem; otherwise `element`."""

    step: int
    agent: str | None = None
    price: Amount | None = None
    quantity: int | None = Field(
        None, description="Present in a sale with parties. The price is for one unit."
    )
    element: str | None = None
    expires_at: datetime | None = Field(None, description="Present if the session has a time limit.")


class QuotedOffer(BaseModel):
    step: int
    agent: str
    buyer: str | None
    price: Amount
    quantity: int | None = Field(None, description="Present in a sale with parties.")
    expires_at: datetime | None


class Quote(BaseModel):
    offer: QuotedOffer | None
    reason: hosting.Refusal | None = Field(description="Why there is no offer.")


class Session(BaseModel):
    """One sale of the whole stock."""

    id: str
    mechanism_id: str
    status: Status
    offer: Offer | None = Field(description="The open offer with the lowest step; null if there is none.")
    open_offers: int
    round: int = Field(description="How many rounds have gone out. One offer at a time, each is a round.")
    value: Amount = Field(
        description="The objective so far: prices less costs, or when buying worth less prices."
    )
    revenue: Amount = Field(description="The sum of accepted prices; 0 when buying.")
    spend: Amount = Field(description="The sum of accepted prices when buying, and otherwise 0.")
    revisions: int = Field(description="How many it has had.")
    warnings: list[str] = Field(description="Why it will not earn what its mechanism states.")
    experiment: str | None
    arm: hosting.Arm | None = Field(description="In an experiment; `baseline` sells at today's prices.")
    seed: int
    metadata: dict[str, Any]
    offer_seconds: float | None
    closes_at: datetime | None
    created_at: datetime


class MadeOffer(Offer):
    outcome: Ending | None = Field(description="Null while open, or if a plain session was cancelled then.")
    round: int | None = Field(None, description="Present in a sale in rounds.")
    buyer: str | None = Field(None, description="Present if a quote named one.")
    order: bool | None = Field(None, description="Present if its price was agreed elsewhere.")
    offered_at: datetime
    answered_at: datetime | None


class Sale(Offer):
    buyer: str | None = Field(None, description="Present if a quote named one.")
    option: str | None = Field(description="Under a transversal constraint; can move until the session ends.")


class Revision(mechanisms.Revision):
    """The figures are of what is still to come, open offers included."""

    session: Session


class Price(BaseModel):
    agent: str
    price: Amount | None
    reason: hosting.Refusal | None = Field(description="Why there is no price.")


class PricePage(Page[Price]):
    """Segments of visitors, as the problem lists them."""


class StockPage(Page[mechanisms.Stock]):
    """Capacities, as the problem lists them."""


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
        "offer": _offer_body(record.kind, record) if record.open_offers else None,
        "open_offers": record.open_offers,
        "round": record.round,
        "value": record.value,
        "revenue": record.revenue,
        "spend": record.spend,
        "revisions": record.revisions,
        "warnings": list(record.warnings.values()),
        "experiment": record.experiment_id,
        "arm": record.arm,
        "seed": record.seed,
        "metadata": msgspec.Raw(record.metadata),
        "offer_seconds": record.offer_seconds,
        "closes_at": record.closes_at,
        "created_at": record.created_at,
    }


def made_offer_body(kind: str, offer: OfferRecord) -> dict[str, Any]:
    in_round = {"round": offer.round} if offer.round else {}
    times = {"offered_at": offer.offered_at, "answered_at": offer.answered_at}
    ordered = {"order": True} if offer.is_order else {}
    return {**_offer_body(kind, offer), "outcome": offer.outcome, **in_round, **ordered, **times}


def quote_body(quoted: OfferRecord | hosting.Refusal) -> dict[str, Any]:
    if isinstance(quoted, str):
        return {"offer": None, "reason": quoted}
    return {"offer": {"buyer": None, "expires_at": None, **_offer_body("pricing", quoted)}, "reason": None}


def sale_body(kind: str, sale: OfferRecord) -> dict[str, Any]:
    return {**_offer_body(kind, sale), "option": sale.option}


def _offer_body(kind: str, offer: SessionRecord | OfferRecord) -> dict[str, Any]:
    body: dict[str, Any] = {"step": offer.step, member_key(kind): offer.member}
    if offer.price is not None:
        body["price"] = offer.price
    if offer.quantity is not None:
        body["quantity"] = offer.quantity
    if isinstance(offer, OfferRecord) and offer.buyer is not None:
        body["buyer"] = offer.buyer
    if offer.expires_at is not None:
        body["expires_at"] = offer.expires_at
    return body


def _deeper_than(data: object, levels: int) -> bool:
    if not isinstance(data, dict | list):
        return False
    children = data.values() if isinstance(data, dict) else data
    return levels == 0 or any(_deeper_than(child, levels - 1) for child in children)
