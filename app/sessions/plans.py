"""The plans and revisions of sessions that have changed in mid-sale."""

import json
from typing import Literal

from sqlalchemy import Connection, delete, insert, select

from app.errors import Conflict
from app.storage.schema import plans, revisions
from mechanisms.hosting import Plan, load_kernels

Role = Literal["plan", "problem"]


def no_plan() -> Conflict:
    return Conflict(
        "The session's mechanism was deleted, so its problem is gone. Post it again as a revision."
    )


def read_plan(content: bytes) -> Plan:
    load_kernels(plan := Plan.from_document(json.loads(content), {}))
    return plan


def stored(connection: Connection, session_id: str, role: Role) -> bytes | None:
    content = connection.scalar(select(plans.c.content).filter_by(session_id=session_id, role=role))
    return None if content is None else bytes(content)


def replace(connection: Connection, session_id: str, role: Role, content: bytes) -> None:
    connection.execute(delete(plans).filter_by(session_id=session_id, role=role))
    connection.execute(insert(plans), {"session_id": session_id, "role": role, "content": content})


def add_revision(
    connection: Connection, session_id: str, number: int, first_step: int, key: str | None, figures: str
) -> None:
    row = {"number": number, "first_step": first_step, "key": key, "figures": figures}
    connection.execute(insert(revisions), {"session_id": session_id, **row})


def figures(connection: Connection, session_id: str, key: str) -> str | None:
    """Of the latest revision that was made under this idempotency key."""
    query = select(revisions.c.figures).filter_by(session_id=session_id, key=key)
    found: str | None = connection.scalar(query.order_by(revisions.c.number.desc()).limit(1))
    return found
