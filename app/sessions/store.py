"""Stored sessions and offers. The database, not the process, decides which answer to a step counts."""

from collections.abc import Sequence
from datetime import UTC, datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from sqlalchemy import bindparam, insert, select, update
from sqlalchemy.exc import IntegrityError

from app.database import Database
from app.errors import NotFound
from app.idempotency import Claim, claimed_resource, stake
from app.mechanisms.store import no_such_mechanism
from app.schema import could_be_id, offers, sessions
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


class Step(NamedTuple):
    """`record` is the session after the outcome of step `at`, or after it was cancelled there."""

    record: SessionRecord
    at: int
    outcome: Outcome | None
    awards: Sequence[Award]
    """The final allocation, if the session ends here."""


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
        self.writers = database.writers

    def add(self, record: SessionRecord, claim: Claim | None) -> str:
        """Store a new session, unless its key already made one. Returns the id of the one that stands."""
        row = {**record._asdict(), "held_mechanism_id": record.held_mechanism_id}
        try:
            with self._database.write() as connection:
                if claim and (first := stake(connection, claim, record.id)) != record.id:
                    return first
                connection.execute(_ADD_SESSION, row)
                if record.active:
                    connection.execute(_ADD_OFFER, _pending_offer(record, record.created_at))
        except IntegrityError:
            raise no_such_mechanism(record.mechanism_id) from None
        return record.id

    def claimed(self, claim: Claim) -> str | None:
        with self._database.read() as connection:
            return claimed_resource(connection, claim)

    def advance(self, steps: Sequence[Step]) -> list[bool]:
        """Store these steps in one transaction. For each, False if it was no longer pending."""
        now, applied = datetime.now(UTC), [False] * len(steps)
        answers, pending, options = [], [], []
        with self._database.write() as connection:
            # In one order everywhere, so that two processes' transactions cannot deadlock.
            for index in sorted(range(len(steps)), key=lambda index: steps[index].record.id):
                record, at, outcome, awards = steps[index]
                key = {"session": record.id, "at": at}
                changes = {name: getattr(record, name) for name in _CHANGING}
                if connection.execute(_ADVANCE, {**key, **changes}).rowcount == 0:
                    continue
                applied[index] = True
                if outcome is not None:
                    answers.append({**key, "outcome": outcome, "answered_at": now})
                if record.active:
                    pending.append(_pending_offer(record, now))
                options += [
                    {"session": record.id, "served": award.member, "option": award.option}
                    for award in awards
                    if award.option is not None
                ]
            for statement, rows in ((_ADD_OFFER, pending), (_ANSWER, answers), (_FIX_OPTION, options)):
                if rows:
                    connection.execute(statement, rows)
        return applied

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


def _pending_offer(record: SessionRecord, now: datetime) -> dict[str, object]:
    offer = {"step": record.step, "member": record.member, "price": record.price}
    return {"session_id": record.id, **offer, "offered_at": now}
