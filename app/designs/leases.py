"""Unfinished work in the database: who holds it, for how long, and who waits for it.

Designs and fits both run this way. A transaction locks a resource's row before its lease's.
"""

import json
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import Any, ClassVar, Generic, TypeVar

from sqlalchemy import ColumnElement, Connection, Table, func, insert, literal, select, update

from app.errors import ApiError, Conflict, QueueFull
from app.storage import idempotency
from app.storage.database import Database
from app.storage.idempotency import Claim
from app.workers.process import Progress

LEASE_SECONDS = 8  # many heartbeats, so a pause loses no work, yet a dead process's is soon taken over
WAITING = Progress("waiting", 0.0)
_ADMISSION_LOCK = int.from_bytes(b"designs")

Order = TypeVar("Order")
Result = TypeVar("Result")
Enqueue = Callable[[Connection, str], None]


class Outdated(Exception):
    """What a job was given has changed since, so it must run again. That start is not held against it."""


class LeaseStore(ABC, Generic[Order, Result]):
    noun: ClassVar[str]
    """What one piece of the work is called, in messages and in the queue."""
    unfinished: ClassVar[str]
    """The status of a resource until then."""
    resources: ClassVar[Table]
    leases: ClassVar[Table]

    def __init__(self, database: Database, capacity: int) -> None:
        self._database, self._capacity = database, capacity
        (self.key,) = self.leases.primary_key.columns

    @abstractmethod
    def open(self, order: Order, holder: str | None, enqueue: Enqueue | None) -> tuple[str, bool]:
        """The resource's id, and whether it is new: an earlier request with the key may have made it."""

    @abstractmethod
    def job(self, resource_id: str) -> Callable[[], Result] | None:
        """What a solver process is to run, unless the resource is gone."""

    @abstractmethod
    def close(self, resource_id: str, holder: str, result: Result | ApiError) -> None:
        """Store the result, unless the work was deleted or has passed to another holder."""

    @abstractmethod
    def discard(self, resource_id: str) -> None:
        """Leave no trace of a plain request that came to nothing."""

    def require_room(self, claim: Claim | None) -> None:
        """Asked before the body is read, so only the claim's key counts. A repeat needs no room."""
        with self._database.read() as connection:
            if not (claim and idempotency.is_used(connection, claim.key)):
                self._require_room(connection)

    def unheld(self) -> list[str]:
        """The work that no living process holds, oldest first."""
        columns = self.resources.c
        query = select(columns.id).join(self.leases).order_by(columns.serial)
        lapsed = query.where(self.leases.c.held_until < self._now(), columns.status == self.unfinished)
        with self._database.read() as connection:
            return list(connection.scalars(lapsed))

    def take(self, resource_id: str, holder: str, *, by_force: bool) -> bool:
        """Become the only holder whose result counts."""
        change = update(self.leases).where(self.key == resource_id)
        if not by_force:
            change = change.where(self.leases.c.held_until < self._now())
        with self._database.write() as connection:
            return connection.execute(change.values(holder=holder, held_until=self._lease())).rowcount == 1

    def count_start(self, holder: str, more: int = 1) -> int | None:
        """The number of starts so far, unless the work is no longer this holder's."""
        starts = self.leases.c.starts
        change = update(self.leases).filter_by(holder=holder).values(starts=starts + more)
        with self._database.write() as connection:
            counted: int | None = connection.scalar(change.returning(starts))
        return counted

    def hand_back(self, holder: str, *, started: bool) -> None:
        """Let another process take the work at once. The interrupted start is not held against it."""
        change = update(self.leases).filter_by(holder=holder)
        with self._database.write() as connection:
            connection.execute(
                change.values(holder=None, held_until=0, starts=self.leases.c.starts - int(started))
            )

    def renew(self, holders: Collection[str], awaited: Collection[str]) -> set[str]:
        """Extend these leases. Gives the holders that still have their work."""
        held = self.leases.c.holder.in_(holders)
        with self._database.write() as connection:
            for lease, ours in {"held_until": held, "awaited_until": self.key.in_(awaited)}.items():
                # Waiting for a row while holding others could deadlock; the next renewal will reach it.
                free = select(self.key).where(ours).with_for_update(skip_locked=True)
                change = update(self.leases).where(self.key.in_(free))
                connection.execute(change.values({lease: self._lease()}))
            return set(connection.scalars(select(self.leases.c.holder).where(held)))

    def report(self, resource_id: str, progress: Progress) -> None:
        change = update(self.resources).filter_by(id=resource_id, status=self.unfinished)
        with self._database.write() as connection:
            connection.execute(change.values(progress=json.dumps(progress._asdict())))

    def outcome(self, resource_id: str) -> tuple[str, str | None] | None:
        """The status and the error, if the resource is still there."""
        query = select(self.resources.c.status, self.resources.c.error).filter_by(id=resource_id)
        with self._database.read() as connection:
            row = connection.execute(query).first()
        return (row.status, row.error) if row else None

    def discard_abandoned(self) -> None:
        """Discard the work of plain requests whose server is gone."""
        query = select(self.key).where(self.leases.c.awaited_until < self._now())
        with self._database.read() as connection:
            abandoned = list(connection.scalars(query))
        for resource_id in abandoned:
            self.discard(resource_id)

    def _made_earlier(self, connection: Connection, claim: Claim | None, resource_id: str) -> str | None:
        """Reserve the key for this resource, or give the one that has it."""
        if not claim or (first := idempotency.reserve(connection, claim, resource_id)) == resource_id:
            return None
        if connection.scalar(select(self.leases.c.awaited_until).where(self.key == first)):
            raise Conflict(f"The first request with this {idempotency.HEADER} is still running.")
        return first

    def _admit(
        self,
        connection: Connection,
        resource_id: str,
        holder: str | None,
        awaited: bool,
        enqueue: Enqueue | None,
    ) -> None:
        if connection.dialect.name == "postgresql":  # SQLite has one writer already
            connection.execute(select(func.pg_advisory_xact_lock(_ADMISSION_LOCK)))
        self._require_room(connection)
        lease = {
            self.key.name: resource_id,
            "holder": holder,
            "held_until": self._lease() if holder else 0,
            "awaited_until": self._lease() if awaited else None,
            "starts": 0,
        }
        connection.execute(insert(self.leases).values(lease))
        if enqueue:
            enqueue(connection, resource_id)

    def _require_room(self, connection: Connection) -> None:
        if connection.execute(select(func.count()).select_from(self.leases)).scalar_one() >= self._capacity:
            raise QueueFull(
                f"{self._capacity} {self.noun}s are unfinished,"
                " which is all that OFFERLINE_QUEUED_DESIGNS allows."
            )

    def _now(self) -> ColumnElement[Any]:
        """One clock for all replicas. A SQLite file is on one machine."""
        if self._database.engine.dialect.name == "postgresql":
            return func.date_part("epoch", func.clock_timestamp())
        return literal(time.time())

    def _lease(self) -> ColumnElement[Any]:
        return self._now() + LEASE_SECONDS
