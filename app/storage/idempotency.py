"""`Idempotency-Key`: a repeated request gets the first resource, and never makes a second."""

import hashlib
import json
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, delete, select
from sqlalchemy.dialects import postgresql, sqlite

from app.errors import InvalidInput
from app.storage.schema import idempotency_keys

HEADER = "Idempotency-Key"
KEY_LENGTH = 255  # room for a UUID or a client's own compound key
LIFETIME = timedelta(hours=48)  # covers a retry on the next day, and bounds the table
_CANONICAL_UP_TO = 64 * 1024  # bytes; parsing a larger body would hold up the API process


class Claim(NamedTuple):
    """Hashes only, so that the database holds no API key."""

    key: str
    body: str


def claim_for(key: str | None, api_key: str, path: str, body: bytes) -> Claim | None:
    if key is None:
        return None
    if not 0 < len(key) <= KEY_LENGTH:
        raise InvalidInput.at([(f"/{HEADER}", f"must have from 1 to {KEY_LENGTH} characters")])
    scope = json.dumps([api_key, path, key]).encode()
    return Claim(hashlib.sha256(scope).hexdigest(), hashlib.sha256(_canonical(body or b"{}")).hexdigest())


def is_used(connection: Connection, key: str) -> bool:
    return connection.scalar(select(idempotency_keys.c.key).filter_by(key=key)) is not None


def claimed_resource(connection: Connection, claim: Claim) -> str | None:
    """The id of what an earlier request with this key made, if there was one."""
    columns = idempotency_keys.c
    row = connection.execute(
        select(columns.body, columns.resource_id).where(columns.key == claim.key)
    ).first()
    if row and row.body != claim.body:
        raise InvalidInput.at([(f"/{HEADER}", "this key was already used with another body")])
    return str(row.resource_id) if row else None


def reserve(connection: Connection, claim: Claim, resource_id: str) -> str:
    """Tie the key to a resource that this transaction creates. If another has it, return that one's id."""
    insert = postgresql.insert if connection.dialect.name == "postgresql" else sqlite.insert
    row = {**claim._asdict(), "resource_id": resource_id, "created_at": datetime.now(UTC)}
    while True:  # the winner's row can be released between these two statements
        connection.execute(insert(idempotency_keys).values(row).on_conflict_do_nothing())
        if holder := claimed_resource(connection, claim):
            return holder


def sweep(connection: Connection, limit: int) -> int:
    """Forget up to so many keys that are past their lifetime. Returns how many."""
    columns = idempotency_keys.c
    expired = select(columns.key).where(columns.created_at < datetime.now(UTC) - LIFETIME)
    oldest = expired.limit(limit).with_for_update(skip_locked=True)
    return connection.execute(delete(idempotency_keys).where(columns.key.in_(oldest))).rowcount


def release(connection: Connection, *resource_ids: str) -> None:
    """Free the keys of what is erased or came to nothing, so that a retry starts afresh."""
    connection.execute(delete(idempotency_keys).where(idempotency_keys.c.resource_id.in_(resource_ids)))


def _canonical(body: bytes) -> bytes:
    """A retry may order its fields differently. Large bodies are not parsed in the API process."""
    try:
        return (
            json.dumps(json.loads(body), sort_keys=True).encode() if len(body) <= _CANONICAL_UP_TO else body
        )
    except (ValueError, RecursionError):
        return body
