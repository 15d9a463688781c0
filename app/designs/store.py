"""Unfinished designs in the database. A transaction locks a mechanism's row before its design's."""

import json
import time
from collections.abc import Callable, Collection
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, func, insert, literal, select, update

from app.errors import ApiError, Conflict, QueueFull, encodable
from app.events.store import Event, EventStore
from app.storage import idempotency
from app.storage.database import Database, patience_for
from app.storage.idempotency import Claim
from app.storage.schema import designs, documents, mechanisms, new_id
from app.workers.jobs import Design
from app.workers.process import Progress

LEASE_SECONDS = 8  # many heartbeats, so a pause loses no design, yet a dead process's is soon taken over
WAITING = Progress("waiting", 0.0)
_ADMISSION_LOCK = int.from_bytes(b"designs")


class Order(NamedTuple):
    """A posted problem. `kind` and `name` are None if it is too large to read in the API process."""

    problem: bytes
    kind: str | None
    name: str | None
    awaited: bool
    claim: Claim | None


class DesignStore:
    def __init__(self, database: Database, events: EventStore, capacity: int) -> None:
        self._database, self._events = database, events
        self._capacity = capacity

    def require_room(self, claim: Claim | None) -> None:
        """Asked before the body is read, so only the claim's key counts. A repeat needs no room."""
        with self._database.read() as connection:
            if not (claim and idempotency.is_used(connection, claim.key)):
                self._require_room(connection)

    def open(
        self, order: Order, holder: str | None, enqueue: Callable[[Connection, str], None] | None
    ) -> tuple[str, bool]:
        """The mechanism's id, and whether it is new: an earlier request with the key may have made it."""
        mechanism_id = new_id("mech")
        with self._database.write(patience=patience_for(order.problem)) as connection:
            first = (
                idempotency.reserve(connection, order.claim, mechanism_id) if order.claim else mechanism_id
            )
            if first != mechanism_id:
                if connection.scalar(select(designs.c.awaited_until).filter_by(mechanism_id=first)):
                    raise Conflict(f"The first request with this {idempotency.HEADER} is still running.")
                return first, False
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
            if connection.dialect.name == "postgresql":  # SQLite has one writer already
                connection.execute(select(func.pg_advisory_xact_lock(_ADMISSION_LOCK)))
            self._require_room(connection)
            connection.execute(
                insert(designs).values(
                    mechanism_id=mechanism_id,
                    holder=holder,
                    held_until=self._lease() if holder else 0,
                    awaited_until=self._lease() if order.awaited else None,
                    starts=0,
                )
            )
            if enqueue:
                enqueue(connection, mechanism_id)
        return mechanism_id, True

    def unheld(self) -> list[str]:
        """The designs that no living process holds, oldest first."""
        query = select(mechanisms.c.id).join(designs).order_by(mechanisms.c.serial)
        lapsed = query.where(designs.c.held_until < self._now(), mechanisms.c.status == "designing")
        with self._database.read() as connection:
            return list(connection.scalars(lapsed))

    def take(self, mechanism_id: str, holder: str, *, by_force: bool) -> bool:
        """Become the only holder whose result counts."""
        change = update(designs).filter_by(mechanism_id=mechanism_id)
        if not by_force:
            change = change.where(designs.c.held_until < self._now())
        with self._database.write() as connection:
            return connection.execute(change.values(holder=holder, held_until=self._lease())).rowcount == 1

    def start(self, holder: str) -> tuple[int, bytes] | None:
        """Count a start. Gives its number and the problem, unless the design is no longer this holder's."""
        change = update(designs).filter_by(holder=holder).values(starts=designs.c.starts + 1)
        with self._database.write() as connection:
            row = connection.execute(change.returning(designs.c.mechanism_id, designs.c.starts)).first()
            if row is None:
                return None
            problem = select(documents.c.content).filter_by(mechanism_id=row.mechanism_id, role="problem")
            return row.starts, bytes(connection.execute(problem).scalar_one())

    def hand_back(self, holder: str, *, started: bool) -> None:
        """Let another process take the design at once. The interrupted start is not held against it."""
        change = update(designs).filter_by(holder=holder)
        with self._database.write() as connection:
            connection.execute(
                change.values(holder=None, held_until=0, starts=designs.c.starts - int(started))
            )

    def renew(self, holders: Collection[str], awaited: Collection[str]) -> set[str]:
        """Extend these leases. Gives the holders that still have their design."""
        held = designs.c.holder.in_(holders)
        leases = {"held_until": held, "awaited_until": designs.c.mechanism_id.in_(awaited)}
        with self._database.write() as connection:
            for lease, ours in leases.items():
                # Waiting for a row while holding others could deadlock; the next renewal will reach it.
                free = select(designs.c.mechanism_id).where(ours).with_for_update(skip_locked=True)
                change = update(designs).where(designs.c.mechanism_id.in_(free))
                connection.execute(change.values({lease: self._lease()}))
            return set(connection.scalars(select(designs.c.holder).where(held)))

    def report(self, mechanism_id: str, progress: Progress) -> None:
        change = update(mechanisms).filter_by(id=mechanism_id, status="designing")
        with self._database.write() as connection:
            connection.execute(change.values(progress=json.dumps(progress._asdict())))

    def close(self, mechanism_id: str, holder: str, result: Design | ApiError) -> None:
        """Store the result, unless the design was deleted or has passed to another holder."""
        values: dict[str, Any]
        if isinstance(result, Design):
            values = {"status": "ready", "kind": result.kind, "name": result.name, "report": result.report}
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
            elif ours.awaited_until:
                return  # stays unlisted, for the waiting request to read and discard
            connection.execute(delete(designs).filter_by(holder=holder))
            details = (
                json.loads(result.report)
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

    def outcome(self, mechanism_id: str) -> tuple[str, str | None] | None:
        """The status and the error, if the mechanism is still there."""
        query = select(mechanisms.c.status, mechanisms.c.error).filter_by(id=mechanism_id)
        with self._database.read() as connection:
            row = connection.execute(query).first()
        return (row.status, row.error) if row else None

    def discard(self, mechanism_id: str) -> None:
        """Leave no trace of a plain request that came to nothing."""
        unready = delete(mechanisms).where(mechanisms.c.id == mechanism_id, mechanisms.c.status != "ready")
        with self._database.write() as connection:
            if connection.execute(unready).rowcount:
                idempotency.release(connection, mechanism_id)

    def discard_abandoned(self) -> None:
        """Discard the designs of plain requests whose server is gone."""
        query = select(designs.c.mechanism_id).where(designs.c.awaited_until < self._now())
        with self._database.read() as connection:
            abandoned = list(connection.scalars(query))
        for mechanism_id in abandoned:
            self.discard(mechanism_id)

    def _require_room(self, connection: Connection) -> None:
        if connection.execute(select(func.count()).select_from(designs)).scalar_one() >= self._capacity:
            raise QueueFull(
                f"{self._capacity} designs are unfinished, which is all that OFFERLINE_QUEUED_DESIGNS allows."
            )

    def _now(self) -> ColumnElement[Any]:
        """One clock for all replicas. A SQLite file is on one machine."""
        if self._database.engine.dialect.name == "postgresql":
            return func.date_part("epoch", func.clock_timestamp())
        return literal(time.time())

    def _lease(self) -> ColumnElement[Any]:
        return self._now() + LEASE_SECONDS


def _attach(connection: Connection, mechanism_id: str, role: str, content: bytes) -> None:
    connection.execute(insert(documents), {"mechanism_id": mechanism_id, "role": role, "content": content})
