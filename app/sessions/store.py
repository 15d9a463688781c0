"""Stored sessions and offers. The database, not the process, decides which answer to a step counts."""

from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from sqlalchemy import Connection, bindparam, insert, select, update
from sqlalchemy.exc import IntegrityError

from app.database import Database
from app.errors import NotFound
from app.mechanisms.store import no_such_mechanism
from app.tables import could_be_id, offers, sessions
from mechanisms import Answer, Award, Outcome

Status = Literal["active", "completed", "cancelled"]


class SessionRecord(NamedTuple):
    id: str
    mechanism_id: str
    kind: str
    seed: int
    metadata: str
    created_at: datetime
    status: Status = "active"
    step: int = 1
    member: str | None = None
    price: Decimal | None = None
    value: Decimal = Decimal(0)
    revenue: Decimal = Decimal(0)
    checkpoint: str | None = None

    @property
    def active(self) -> bool:
        return self.status == "active"

    @property
    def held_mechanism_id(self) -> str | None:
        return self.mechanism_id if self.active else None


class OfferRecord(NamedTuple):
    step: int
    member: str
    price: Decimal | None
    outcome: Outcome | None
    option: str | None
    offered_at: datetime
    answered_at: datetime | None


_CHANGING = ("status", "step", "member", "price", "value", "revenue", "checkpoint", "held_mechanism_id")
_COLUMNS = [sessions.c[name] for name in SessionRecord._fields]

# Built once, because building a statement costs more than running it.
_IN_SESSION = offers.c.session_id == bindparam("session")
_GET = select(*_COLUMNS).where(sessions.c.id == bindparam("session"))
_ADVANCE = update(sessions).where(
    sessions.c.id == bindparam("session"), sessions.c.step == bindparam("at"), sessions.c.status == "active"
)
_ADD_SESSION = insert(sessions)
_ADD_OFFER = insert(offers)
_ANSWER = update(offers).where(_IN_SESSION, offers.c.step == bindparam("at"))
_FIX_OPTION = update(offers).where(_IN_SESSION, offers.c.member == bindparam("served"))
_OFFERS = (
    select(*(offers.c[name] for name in OfferRecord._fields))
    .where(_IN_SESSION, offers.c.step > bindparam("after"))
    .order_by(offers.c.step)
    .limit(bindparam("limit"))
)
_SALES = _OFFERS.where(offers.c.outcome == "accepted")


class SessionStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, record: SessionRecord) -> None:
        row = {**record._asdict(), "held_mechanism_id": record.held_mechanism_id}
        try:
            with self._database.write() as connection:
                connection.execute(_ADD_SESSION, row)
                _add_pending_offer(connection, record, record.created_at)
        except IntegrityError:
            raise no_such_mechanism(record.mechanism_id) from None

    def advance(
        self, record: SessionRecord, *, at: int, outcome: Outcome | None, awards: Sequence[Award]
    ) -> bool:
        """Store `record` and the outcome of step `at`, or return False if that step is no longer pending.

        `awards` is the final allocation of a session that ends here.
        """
        key, now = {"session": record.id, "at": at}, datetime.now(UTC)
        changes = {name: getattr(record, name) for name in _CHANGING}
        options = [
            {"session": record.id, "served": award.member, "option": award.option}
            for award in awards
            if award.option is not None
        ]
        with self._database.write() as connection:
            if connection.execute(_ADVANCE, {**key, **changes}).rowcount == 0:
                return False
            if outcome is not None:
                connection.execute(_ANSWER, {**key, "outcome": outcome, "answered_at": now})
            _add_pending_offer(connection, record, now)
            if options:
                connection.execute(_FIX_OPTION, options)
        return True

    def get(self, session_id: str) -> SessionRecord:
        if could_be_id(session_id):
            with self._database.read() as connection:
                if row := connection.execute(_GET, {"session": session_id}).first():
                    return SessionRecord(*row)
        raise NotFound(f"There is no session {session_id!r}.")

    def newest(self, mechanism_id: str, *, before: int, limit: int) -> list[tuple[int, SessionRecord]]:
        query = select(sessions.c.serial, *_COLUMNS).where(sessions.c.mechanism_id == mechanism_id)
        if before:
            query = query.where(sessions.c.serial < before)
        with self._database.read() as connection:
            rows = connection.execute(query.order_by(sessions.c.serial.desc()).limit(limit))
            return [(serial, SessionRecord(*rest)) for serial, *rest in rows]

    def offers(
        self, session_id: str, *, after: int, limit: int, only_sales: bool = False
    ) -> list[OfferRecord]:
        asked = {"session": session_id, "after": after, "limit": limit}
        with self._database.read() as connection:
            return [OfferRecord(*row) for row in connection.execute(_SALES if only_sales else _OFFERS, asked)]

    def answers(self, record: SessionRecord, *, first: int) -> list[Answer]:
        """The answers from step `first` up to where `record` stands, whatever has happened since."""
        rows = self.offers(record.id, after=first - 1, limit=record.step - first)
        return [Answer(row.step, row.member, row.price, row.outcome) for row in rows if row.outcome]


def _add_pending_offer(connection: Connection, record: SessionRecord, now: datetime) -> None:
    if record.active:
        offer = {"step": record.step, "member": record.member, "price": record.price}
        connection.execute(_ADD_OFFER, {"session_id": record.id, **offer, "offered_at": now})
