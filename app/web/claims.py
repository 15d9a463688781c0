"""The idempotency claim of a creating request."""

from typing import Annotated

from fastapi import Header, Request

from app.storage.idempotency import HEADER, KEY_LENGTH, Claim, claim_for

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias=HEADER,
        description="With the same key and body, a repeat gives the first resource again.",
        json_schema_extra={"minLength": 1, "maxLength": KEY_LENGTH},
    ),
]


def claim_of(request: Request, key: str | None, body: bytes) -> Claim | None:
    return claim_for(key, getattr(request.state, "api_key", ""), request.url.path, body)
