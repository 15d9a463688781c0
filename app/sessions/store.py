"""Stored sessions and offers. A session changes only while its row is locked."""

import json
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any

from msgspec.structs import asdict
from sqlalchemy import ColumnElement, Connection, bindparam, delete, func, insert, select, update
from sqlalchemy.exc import IntegrityError

from app.errors import Conflict, NotFound
from app.events.store import EventStore
from app.experiments.enrolment import Entry, enrol, note_values
from app.mechanisms.store import no_such_mechanism
from app.sessions import plans
from app.sessions.events import events_of
from app.sessions.records import Change, SessionRecord
from app.sessions.schemas import metadata_text
from app.storage import pins
from app.storage.database import LONG_WORK_SECONDS, Database
from app.storage.idempotency import Claim, claimed_resource, release, reserve
from app.storage.postgresql import SILENCE_SECONDS
from app.storage.row_writes import Part, RowWrite, write_rows
from app.storage.schema import OPEN_QUOTE, could_be_id, mechanisms, offers, sessions
from mechanisms.hosting import Ended, OfferRecord, Status

_FIELDS = SessionRecord.__struct_fields__
_CHANGING = [
    name
    for name in _FIELDS[_FIELDS.index("status") :]
    if name not in ("id", "mechanism_id", "metadata", "experiment_id")
]
_COLUMNS = [sessions.c[name] for name in _FIELDS]
_OFFER_COLUMNS = [
    func.coalesce(offers.c.agent, offers.c.member) if name == "member" else offers.c[name]
    for name in OfferRecord.__struct_fields__
]

# Built once, because building a statement costs more than running it.
_IN_SESSION = offers.c.session_id == bindparam("session")
_GET = select(*_COLUMNS).where(sessions.c.id == bindparam("session"))
_AMONG = sessions.c.id.in_(bindparam("ids", expanding=True))
_ADVANCE = RowWrite(sessions, _CHANGING, key=["id"])
_END = RowWrite(sessions, [*_CHANGING, "held_mechanism_id"], key=["id"])
# A revised session needs its mechanism no more, and may be reopened after that was deleted.
_IF_STORED = select(mechanisms.c.id).where(mechanisms.c.id == sessions.c.mechanism_id).scalar_subquery()
_HOLD_AGAIN = update(sessions).where(_AMONG).values(held_mechanism_id=_IF_STORED)
_ADD_SESSION = insert(sessions)
_ADD_OFFER = RowWrite(offers, [*OfferRecord.__struct_fields__, "agent", "session_id", "version"])
_AMEND = RowWrite(offers, ["version", "outcome", "answered_at", "first_outcome"], key=["session_id", "step"])
_ALLOCATE = RowWrite(offers, ["option"], key=["session_id", "step"])
_OFFER = select(*_OFFER_COLUMNS).where(_IN_SESSION, offers.c.step == bindparam("at"))
_TO_BUYER = (
    select(*_OFFER_COLUMNS)
    .where(_IN_SESSION, offers.c.buyer == bindparam("named"), ~offers.c.is_order)
    .order_by(offers.c.step.desc())
    .limit(1)
)
_OPEN_QUOTES = select(*_OFFER_COLUMNS).where(_IN_SESSION, OPEN_QUOTE).order_by(offers.c.step)
_SINCE = select(*_OFFER_COLUMNS).where(_IN_SESSION, offers.c.version > bindparam("version"))
_OFFERS = (
    select(*_OFFER_COLUMNS)
    .where(_IN_SESSION, offers.c.step > bindparam("after"))
    .order_by(offers.c.step)
    .limit(bindparam("limit"))
)
_FILTERED = {
    "all": _OFFERS,
    "sold": _OFFERS.where(offers.c.outcome == "accepted"),
    "open": _OFFERS.where(offers.c.outcome.is_(None)),
    "ended": _OFFERS.where(offers.c.outcome.is_not(None)),
}


def _session(row: Iterable[Any]) -> SessionRecord:
    return SessionRecord(**dict(zip(_FIELDS, row, strict=False)))


def _has(record: SessionRecord, metadata: Sequence[tuple[str, str]]) -> bool:
    return all(json.loads(record.metadata).get(key) == value for key, value in metadata)


def _whose(session: SessionRecord, offer: OfferRecord) -> dict[str, str | None]:
    return {"member": f"#{offer.step}", "agent": offer.member} if session.arrivals else {"agent": None}


def no_such_session(session_id: str) -> NotFound:
    return NotFound(f"There is no session {session_id!r}.")


def offer_at(connection: Connection, session_id: str, step: int) -> OfferRecord:
    return OfferRecord(*connection.execute(_OFFER, {"session": session_id, "at": step}).one())


def offer_to(connection: Connection, session_id: str, buyer: str) -> OfferRecord | None:
    row = connection.execute(_TO_BUYER, {"session": session_id, "named": buyer}).first()
    return OfferRecord(*row) if row else None


class SessionStore:
    def __init__(self, database: Database, events: EventStore) -> None:
        self.database, self._events = database, events
        self._lock = (
            select(*_COLUMNS, database.clock).where(_AMONG).with_for_update(skip_locked=True, key_share=True)
        )

    def add(
        self,
        session_id: str,
        claim: Claim | None,
        begin: Callable[[Connection], Change],
        plan: bytes | None,
        entry: Entry | None = None,
    ) -> str:
        """Store a new session, unless its key already made one. Returns the id of the one that stands."""
        with self.database.write() as connection:
            if claim and (first := reserve(connection, claim, session_id)) != session_id:
                return first
            record = (change := begin(connection)).record
            try:
                connection.execute(
                    _ADD_SESSION, {**asdict(record), "held_mechanism_id": record.held_mechanism_id}
                )
            except IntegrityError:
                raise no_such_mechanism(record.mechanism_id) from None
            self._write_with_offers(connection, [change])
            if plan:
                plans.replace(connection, session_id, "plan", plan)
            if entry:
                enrol(connection, entry, session_id, record)
        return session_id

    def claimed(self, claim: Claim) -> str | None:
        with self.database.read() as connection:
            return claimed_resource(connection, claim)

    def lock(self, connection: Connection, ids: Collection[str]) -> list[tuple[SessionRecord, datetime]]:
        """Those that nobody else has locked, each with the time. It never waits, so it cannot deadlock."""
        rows = connection.execute(self._lock, {"ids": list(ids)})
        return [(_session(row), self.database.time_of(row[-1])) for row in rows]

    def existing(self, connection: Connection, ids: Collection[str]) -> set[str]:
        return set(connection.scalars(select(sessions.c.id).where(_AMONG), {"ids": list(ids)}))

    def write(self, connection: Connection, changes: Sequence[Change]) -> None:
        advanced, ended, reopened = [], [], []
        for record, before, *_ in changes:
            row = {name: getattr(record, name) for name in ("id", *_CHANGING)}
            if before.active and not record.active:
                ended.append(row | {"held_mechanism_id": None})
                continue
            advanced.append(row)
            if record.active and not before.active:
                reopened.append(record.id)
        self._write_with_offers(connection, changes, (_ADVANCE, advanced), (_END, ended))
        note_values(
            connection, [(each.record.id, each.record) for each in changes if each.concerns_experiment]
        )
        if reopened:
            connection.execute(_HOLD_AGAIN, {"ids": reopened})

    def _write_with_offers(self, connection: Connection, changes: Sequence[Change], *parts: Part) -> None:
        made, ended, options = [], [], []
        for change in changes:
            session, version = change.record.id, change.record.version
            made += [
                {**asdict(offer), **_whose(change.record, offer), "session_id": session, "version": version}
                for offer in change.made
            ]
            ended += [
                {
                    "session_id": session,
                    "step": each.step,
                    "version": version,
                    "outcome": each.outcome,
                    "answered_at": each.answered_at,
                    "first_outcome": each.first_outcome,
                }
                for each in change.ended
            ]
            options += [
                {"session_id": session, "step": step, "option": option}
                for step, option in change.options.items()
                if option is not None
            ]
        events = self._events.rows([event for change in changes for event in events_of(change)])
        write_rows(connection, *parts, (_ADD_OFFER, made), (_AMEND, ended), events)
        write_rows(connection, (_ALLOCATE, options))

    def get(self, session_id: str, connection: Connection | None = None) -> SessionRecord:
        if connection is None:
            with self.database.read() as connection:
                return self.get(session_id, connection)
        if could_be_id(session_id) and (row := connection.execute(_GET, {"session": session_id}).first()):
            return _session(row)
        raise no_such_session(session_id)

    def newest(
        self,
        mechanism_id: str | None,
        status: Status | None,
        metadata: Sequence[tuple[str, str]],
        *,
        before: int,
        limit: int,
        experiment_id: str | None = None,
    ) -> list[tuple[int, SessionRecord]]:
        query = select(sessions.c.serial, *_COLUMNS)
        if mechanism_id:
            query = query.where(sessions.c.mechanism_id == mechanism_id)
        if experiment_id is not None:
            if not could_be_id(experiment_id):
                return []
            query = query.where(sessions.c.experiment_id == experiment_id)
        if status:
            query = query.where(sessions.c.status == status)
        for pair in metadata:  # the text finds nearly only these, and works alike on both databases
            query = query.where(
                sessions.c.metadata.contains(metadata_text(dict([pair]))[1:-1], autoescape=True)
            )
        query, found = query.order_by(sessions.c.serial.desc()).limit(limit), []
        with self.database.read(patience=LONG_WORK_SECONDS if metadata else SILENCE_SECONDS) as connection:
            while True:
                rows = connection.execute(query.where(sessions.c.serial < before) if before else query).all()
                records = [(serial, _session(rest)) for serial, *rest in rows]
                found += [each for each in records if _has(each[1], metadata)]
                if len(rows) < limit or len(found) >= limit:
                    return found[:limit]
                before = records[-1][0]

    def has_parties(self, session_id: str) -> bool:
        query = select(offers.c.step).filter_by(session_id=session_id).where(offers.c.quantity.is_not(None))
        with self.database.read() as connection:
            return connection.scalar(query.limit(1)) is not None

    def erase(self, session_id: str) -> None:
        self.get(session_id)
        with self.database.write(patience=LONG_WORK_SECONDS) as connection:
            if not self._erase(connection, [session_id]) and self.get(session_id, connection).active:
                raise Conflict("The session is active. Finish or cancel it first.")

    def erase_older(self, age: timedelta, limit: int) -> int:
        """Erase up to so many of the sessions that ended longer ago. Returns how many."""
        with self.database.read() as connection:
            is_old = sessions.c.ended_at < self.database.now(connection) - age
            oldest = select(sessions.c.id).where(is_old).order_by(sessions.c.ended_at)
            ids = list(connection.scalars(oldest.limit(limit)))
        if not ids:
            return 0
        with self.database.write(patience=LONG_WORK_SECONDS) as connection:
            return self._erase(connection, ids, is_old)

    def _erase(self, connection: Connection, ids: Sequence[str], *only_if: ColumnElement[bool]) -> int:
        """The database removes their offers, plans and events with them."""
        ended = delete(sessions).where(sessions.c.id.in_(ids), sessions.c.status != "active", *only_if)
        erased = connection.execute(ended.returning(sessions.c.id, sessions.c.mechanism_id)).all()
        release(connection, *(each.id for each in erased))
        pins.erase_unused(connection, {each.mechanism_id for each in erased})
        return len(erased)

    def due(self, limit: int) -> list[tuple[str, datetime]]:
        """The sessions in which time has run out for something, longest first."""
        with self.database.read() as connection:
            query = select(sessions.c.id, sessions.c.due_at).where(
                sessions.c.due_at <= self.database.now(connection)
            )
            return list(map(tuple, connection.execute(query.order_by(sessions.c.due_at).limit(limit))))

    def offers(self, session_id: str, *, after: int, limit: int, which: str = "all") -> list[OfferRecord]:
        asked = {"session": session_id, "after": after, "limit": limit}
        with self.database.read() as connection:
            return [OfferRecord(*row) for row in connection.execute(_FILTERED[which], asked)]

    def latest_offers(self, session_id: str, *, before: int, limit: int, which: str) -> list[OfferRecord]:
        query = _FILTERED[which].where(offers.c.step < before).order_by(None).order_by(offers.c.step.desc())
        with self.database.read() as connection:
            rows = connection.execute(query, {"session": session_id, "after": 0, "limit": limit})
            return [OfferRecord(*row) for row in rows]

    def open_quotes(self, connection: Connection, session_id: str) -> list[OfferRecord]:
        return [OfferRecord(*row) for row in connection.execute(_OPEN_QUOTES, {"session": session_id})]

    def offers_since(self, connection: Connection, session_id: str, version: int) -> list[OfferRecord]:
        """Those made or changed after that version of the session, by step."""
        rows = connection.execute(_SINCE, {"session": session_id, "version": version})
        return sorted((OfferRecord(*row) for row in rows), key=attrgetter("step"))

    def ended_offers(self, mechanism_id: str) -> list[Ended]:
        """Over all of a pricing mechanism's sessions, counted."""
        alike = _OFFER_COLUMNS[1], offers.c.price, offers.c.outcome
        visitor = offers.c.features, offers.c.scale
        query = (
            select(*alike, func.count(), *visitor)
            .select_from(offers.join(sessions))
            .group_by(*alike, *visitor)
        )
        query = query.where(
            sessions.c.mechanism_id == mechanism_id, offers.c.outcome.is_not(None), ~offers.c.is_order
        )
        with self.database.read(patience=LONG_WORK_SECONDS) as connection:
            return [
                Ended._make([who, float(price), *rest]) for who, price, *rest in connection.execute(query)
            ]

    def all_offers(self, connection: Connection, ids: Collection[str]) -> dict[str, list[OfferRecord]]:
        found = defaultdict(list)
        query = select(offers.c.session_id, *_OFFER_COLUMNS).where(offers.c.session_id.in_(ids))
        for session_id, *rest in connection.execute(query.order_by(offers.c.session_id, offers.c.step)):
            found[session_id].append(OfferRecord(*rest))
        return found
