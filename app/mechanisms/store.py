"""Stored mechanisms, and a bounded cache of loaded ones."""

from datetime import datetime
from typing import Literal, NamedTuple

from sqlalchemy import delete, func, select
from sqlalchemy.exc import IntegrityError

from app.errors import Conflict, NotFound
from app.mechanisms.cache import BoundedCache
from app.payloads.references import Copies
from app.storage import idempotency, pins
from app.storage.database import Database
from app.storage.schema import could_be_id, designs, documents, mechanisms
from mechanisms import Mechanism, hosting

LOADED_MECHANISMS = 32  # kept in memory, so that a step of a sale need not load its policy again
LOADED_POLICY_BYTES = 256 * 2**20  # bounds that cache where policies are large


class MechanismRecord(NamedTuple):
    id: str
    status: str
    kind: str  # empty until a large problem has been read
    name: str | None
    report: str | None
    created_at: datetime
    progress: str | None = None
    error: str | None = None
    demands: str | None = None


_COLUMNS = [
    func.coalesce(mechanisms.c.kind, "") if name == "kind" else mechanisms.c[name]
    for name in MechanismRecord._fields
]


def no_such_mechanism(mechanism_id: str) -> NotFound:
    return NotFound(f"There is no mechanism {mechanism_id!r}.")


class MechanismStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        # A policy never changes, so an entry cannot go stale, but it can outlive a deleted mechanism.
        self.load = BoundedCache(self._load, entries=LOADED_MECHANISMS, size=LOADED_POLICY_BYTES)

    def get(self, mechanism_id: str) -> MechanismRecord:
        if could_be_id(mechanism_id):
            with self._database.read() as connection:
                if row := connection.execute(
                    select(*_COLUMNS).where(mechanisms.c.id == mechanism_id)
                ).first():
                    return MechanismRecord(*row)
        raise no_such_mechanism(mechanism_id)

    def ready(self, mechanism_id: str) -> MechanismRecord:
        """The record of a mechanism that has a policy."""
        record = self.get(mechanism_id)
        if record.status == "designing":
            raise Conflict("The mechanism is still being designed. Wait until its status is ready.")
        if record.status == "failed":
            raise Conflict("The mechanism's design failed, so it has no policy. Its `error` has the cause.")
        return record

    def newest(self, *, before: int, limit: int) -> list[tuple[int, MechanismRecord]]:
        query = select(mechanisms.c.serial, *_COLUMNS).order_by(mechanisms.c.serial.desc()).limit(limit)
        # A plain request stores nothing if it fails, so its mechanism is not shown before it succeeds.
        awaited = select(designs.c.mechanism_id).where(designs.c.awaited_until.is_not(None))
        query = query.where(mechanisms.c.id.not_in(awaited))
        if before:
            query = query.where(mechanisms.c.serial < before)
        with self._database.read() as connection:
            return [(serial, MechanismRecord(*rest)) for serial, *rest in connection.execute(query)]

    def document(self, mechanism_id: str, role: Literal["problem", "policy"]) -> bytes:
        if role == "policy":
            self.ready(mechanism_id)
        if could_be_id(mechanism_id):
            query = select(documents.c.content).filter_by(mechanism_id=mechanism_id, role=role)
            with self._database.read() as connection:
                if content := connection.scalar(query):
                    return bytes(content)
        raise no_such_mechanism(mechanism_id)

    def copies(self, mechanism_id: str) -> Copies:
        """Of the stored demands that it pins."""
        with self._database.read() as connection:
            return pins.held_by(connection, mechanism_id)

    def delete(self, mechanism_id: str) -> None:
        self.get(mechanism_id)
        try:
            with self._database.write() as connection:
                connection.execute(delete(mechanisms).where(mechanisms.c.id == mechanism_id))
                idempotency.release(connection, mechanism_id)
                pins.erase_unused(connection, [mechanism_id])
        except IntegrityError:
            raise Conflict("The mechanism has an active session. Finish or cancel it first.") from None

    def _load(self, mechanism_id: str) -> tuple[Mechanism, int]:
        policy = self.document(mechanism_id, "policy")
        mechanism = Mechanism.from_json(policy)
        hosting.load_kernels(hosting.plan_of(mechanism))  # now, with no row locked
        if mechanism.report.benchmarks.baseline:
            hosting.load_kernels(hosting.plan_of(mechanism, "baseline"))
        return mechanism, len(policy)
