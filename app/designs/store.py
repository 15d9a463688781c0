"""Unfinished designs in the database."""

import json
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from app.designs.leases import WAITING, Enqueue, LeaseStore
from app.errors import ApiError, encodable
from app.events.store import Event, EventStore
from app.payloads.decoding import decode_json
from app.payloads.references import Copies, Version, places_in
from app.storage import idempotency, pins
from app.storage.database import Database, patience_for
from app.storage.idempotency import Claim
from app.storage.schema import designs, documents, mechanisms, new_id
from app.workers import jobs
from app.workers.jobs import Design
from app.workers.process import tell_parent


class Order(NamedTuple):
    """A posted problem. `kind` and `name` are None if it is too large to read in the API process."""

    problem: bytes
    kind: str | None
    name: str | None
    awaited: bool
    claim: Claim | None
    references: Collection[tuple[str, int | None]]
    """The stored demands that it may name."""
    inherited: Copies | None = None
    """A predecessor's, for the demands that were deleted since."""


class DesignStore(LeaseStore[Order, Design]):
    noun, unfinished, resources, leases = "design", "designing", mechanisms, designs

    def __init__(self, database: Database, events: EventStore, capacity: int) -> None:
        super().__init__(database, capacity)
        self._events = events

    def open(self, order: Order, holder: str | None, enqueue: Enqueue | None) -> tuple[str, bool]:
        mechanism_id = new_id("mech")
        with self._database.write(patience=patience_for(order.problem)) as connection:
            if first := self._made_earlier(connection, order.claim, mechanism_id):
                return first, False
            copies = pins.look_up(connection, order.references, order.inherited or {})
            if order.references and order.kind:  # small enough to be refused at once
                places = places_in(decode_json(order.problem), copies)
                copies = {each.version: copies[each.version] for each in places}
            connection.execute(
                insert(mechanisms).values(
                    id=mechanism_id,
                    status="designing",
                    kind=order.kind,
                    name=order.name,
                    progress=json.dumps(WAITING._asdict()),
                    created_at=datetime.now(UTC),
                )
            )
            _attach(connection, mechanism_id, "problem", order.problem)
            pins.add(connection, copies, None, mechanism_id=mechanism_id)
            self._admit(connection, mechanism_id, holder, order.awaited, enqueue)
        return mechanism_id, True

    def job(self, mechanism_id: str) -> Callable[[], Design] | None:
        query = select(documents.c.content).filter_by(mechanism_id=mechanism_id, role="problem")
        with self._database.read() as connection:
            problem, copies = connection.scalar(query), pins.held_by(connection, mechanism_id)
        return None if problem is None else partial(jobs.design, bytes(problem), tell_parent, copies)

    def close(self, mechanism_id: str, holder: str, result: Design | ApiError) -> None:
        values: dict[str, Any]
        if isinstance(result, Design):
            values = {"status": "ready", "kind": result.kind, "name": result.name, "report": result.report}
            values["demands"] = json.dumps(pinned := _listed(result.agents))
        else:
            values = {"status": "failed", "error": json.dumps(result.as_problem())}
        change = update(mechanisms).filter_by(id=mechanism_id, status="designing")
        with self._database.write(
            patience=patience_for(result.policy if isinstance(result, Design) else b"")
        ) as connection:
            shown = (mechanisms.c[name] for name in ("id", "kind", "name", "status", "created_at"))
            changed = connection.execute(change.values(progress=None, **values).returning(*shown)).first()
            ours = connection.execute(select(designs).filter_by(holder=holder).with_for_update()).first()
            if not (changed and ours):
                connection.rollback()
                return
            if isinstance(result, Design):
                _attach(connection, mechanism_id, "policy", result.policy)
                pins.settle(connection, mechanism_id, result.agents)
            elif ours.awaited_until:
                return  # stays unlisted, for the waiting request to read and discard
            connection.execute(delete(designs).filter_by(holder=holder))
            details = (
                json.loads(result.report) | {"demands": pinned}
                if isinstance(result, Design)
                else {"error": encodable(result.as_problem())}
            )
            event = Event(
                f"mechanism.{changed.status}",
                None,
                changed._asdict() | details,
                self._database.now(connection),
            )
            self._events.add(connection, [event])

    def discard(self, mechanism_id: str) -> None:
        unready = delete(mechanisms).where(mechanisms.c.id == mechanism_id, mechanisms.c.status != "ready")
        with self._database.write() as connection:
            if connection.execute(unready).rowcount:
                idempotency.release(connection, mechanism_id)
                pins.erase_unused(connection, [mechanism_id])


def _listed(versions: Iterable[Version]) -> list[dict[str, Any]]:
    return [{"id": demand_id, "version": number} for demand_id, number in versions]


def _attach(connection: Connection, mechanism_id: str, role: str, content: bytes) -> None:
    connection.execute(insert(documents), {"mechanism_id": mechanism_id, "role": role, "content": content})
