"""Stored mechanisms, and a bounded cache of loaded ones."""

import threading
from datetime import UTC, datetime
from typing import Literal, NamedTuple

from cachetools import LRUCache, cached
from sqlalchemy import delete, insert, select
from sqlalchemy.exc import IntegrityError

from app.database import Database
from app.errors import Conflict, NotFound
from app.tables import could_be_id, documents, mechanisms, new_id
from app.workers.jobs import Design
from mechanisms import Mechanism

LOADED_MECHANISMS = 32


class MechanismRecord(NamedTuple):
    id: str
    status: str
    kind: str
    name: str | None
    report: str
    created_at: datetime


_COLUMNS = [mechanisms.c[name] for name in MechanismRecord._fields]


def no_such_mechanism(mechanism_id: str) -> NotFound:
    return NotFound(f"There is no mechanism {mechanism_id!r}.")


class MechanismStore:
    def __init__(self, database: Database) -> None:
        self._database = database
        # A policy never changes, so an entry cannot go stale, but it can outlive a deleted mechanism.
        loaded: LRUCache[object, Mechanism] = LRUCache(LOADED_MECHANISMS)
        self.load = cached(loaded, condition=threading.Condition())(self._load)

    def add(self, problem: bytes, design: Design) -> MechanismRecord:
        now = datetime.now(UTC)
        record = MechanismRecord(new_id("mech"), "ready", design.kind, design.name, design.report, now)
        contents = {"problem": problem, "policy": design.policy}
        with self._database.write() as connection:
            connection.execute(insert(mechanisms), record._asdict())
            for role, content in contents.items():
                connection.execute(
                    insert(documents), {"mechanism_id": record.id, "role": role, "content": content}
                )
        return record

    def get(self, mechanism_id: str) -> MechanismRecord:
        if could_be_id(mechanism_id):
            with self._database.read() as connection:
                if row := connection.execute(
                    select(*_COLUMNS).where(mechanisms.c.id == mechanism_id)
                ).first():
                    return MechanismRecord(*row)
        raise no_such_mechanism(mechanism_id)

    def newest(self, *, before: int, limit: int) -> list[tuple[int, MechanismRecord]]:
        query = select(mechanisms.c.serial, *_COLUMNS).order_by(mechanisms.c.serial.desc()).limit(limit)
        if before:
            query = query.where(mechanisms.c.serial < before)
        with self._database.read() as connection:
            return [(serial, MechanismRecord(*rest)) for serial, *rest in connection.execute(query)]

    def document(self, mechanism_id: str, role: Literal["problem", "policy"]) -> bytes:
        if could_be_id(mechanism_id):
            query = select(documents.c.content).filter_by(mechanism_id=mechanism_id, role=role)
            with self._database.read() as connection:
                if content := connection.scalar(query):
                    return bytes(content)
        raise no_such_mechanism(mechanism_id)

    def delete(self, mechanism_id: str) -> None:
        self.get(mechanism_id)
        try:
            with self._database.write() as connection:
                connection.execute(delete(mechanisms).where(mechanisms.c.id == mechanism_id))
        except IntegrityError:
            raise Conflict("The mechanism has an active session. Finish or cancel it first.") from None

    def _load(self, mechanism_id: str) -> Mechanism:
        return Mechanism.from_json(self.document(mechanism_id, "policy"))
