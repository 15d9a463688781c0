"""The rules of a sale: starting, answering, cancelling, and who is served."""

import json
import secrets
from datetime import UTC, datetime

from starlette.concurrency import run_in_threadpool

from app.errors import Conflict
from app.idempotency import Claim
from app.mechanisms.store import MechanismStore
from app.schema import new_id
from app.sessions.commits import GroupCommit
from app.sessions.live import Live, LiveSessions
from app.sessions.store import OfferRecord, SessionRecord, SessionStore, Step
from mechanisms import Outcome, Session

FRESH_SEEDS = 2**53  # JavaScript clients read larger integers wrongly


class Sales:
    def __init__(self, mechanisms: MechanismStore, store: SessionStore) -> None:
        self.store = store
        self._mechanisms = mechanisms
        self._live = LiveSessions(mechanisms, store)
        self._commits = GroupCommit(store.advance, store.writers)

    def start(self, mechanism_id: str, seed: int | None, metadata: str, claim: Claim | None) -> SessionRecord:
        if claim and (first := self.store.claimed(claim)):
            return self.store.get(first)
        kind = self._mechanisms.get(mechanism_id).kind
        if seed is None:
            seed = secrets.randbelow(FRESH_SEEDS)
        session = self._mechanisms.load(mechanism_id).session(seed)
        blank = SessionRecord(new_id("sess"), mechanism_id, kind, seed, metadata, datetime.now(UTC))
        record = _mirror(blank, session, step=1)
        if (first := self.store.add(record, claim)) != record.id:
            return self.store.get(first)
        self._live.put(Live(record, session))
        return record

    async def respond(self, session_id: str, step: int, outcome: Outcome) -> SessionRecord:
        moved = await run_in_threadpool(self._move, session_id, step, outcome)
        if isinstance(moved, SessionRecord):
            return moved
        live, change = moved
        if not await self._commits.commit(change):
            return await run_in_threadpool(lambda: self._repeat(self.store.get(session_id), step, outcome))
        self._live.put(live)
        return live.record

    def _move(self, session_id: str, step: int, outcome: Outcome) -> tuple[Live, Step] | SessionRecord:
        """The session after this answer, not yet stored; or, for a repeat, the session as it is."""
        # The usual case reads nothing: the conditional write finds out if the cache was wrong.
        live = self._live.take(session_id)
        if live is None or live.record.step != step:
            if live:
                self._live.put(live)
            record = self.store.get(session_id)
            if not record.active or record.step != step:
                return self._repeat(record, step, outcome)
            if (live := self._live.take_at(record)) is None:
                return self._repeat(self.store.get(session_id), step, outcome)
        session = live.session
        session.respond(outcome)
        record = _mirror(live.record, session, step=step + 1)
        return Live(record, session), Step(
            record, step, outcome, () if record.active else session.allocation()
        )

    def cancel(self, session_id: str) -> SessionRecord:
        """End the session at its pending offer. One that has ended already stays as it is."""
        while (record := self.store.get(session_id)).active:
            if (live := self._live.take_at(record)) is None:
                return self.store.get(session_id)
            awards = live.session.allocation()
            cancelled = record._replace(status="cancelled", member=None, price=None, checkpoint=None)
            if all(self.store.advance([Step(cancelled, record.step, None, awards)])):
                return cancelled
        return record

    def allocation(self, record: SessionRecord, *, after: int, limit: int) -> list[OfferRecord]:
        """The accepted offers, each with the option that serves it at present."""
        sold = self.store.offers(record.id, after=after, limit=limit, only_sales=True)
        if not record.active:
            return sold
        if (live := self._live.take_at(record)) is None:
            return self.allocation(self.store.get(record.id), after=after, limit=limit)
        options = {award.member: award.option for award in live.session.allocation()}
        self._live.put(live)
        return [sale._replace(option=options[sale.member]) for sale in sold if sale.step < record.step]

    def _repeat(self, record: SessionRecord, step: int, outcome: Outcome) -> SessionRecord:
        """A response to a step that is not pending: harmless if a repeat, otherwise a conflict."""
        if step < record.step:
            (offer,) = self.store.offers(record.id, after=step - 1, limit=1)
            if offer.outcome == outcome:
                return record
            raise Conflict(f"Step {step} was already answered as {offer.outcome}.")
        if record.active:
            raise Conflict(f"Step {step} has not been offered; step {record.step} is pending.")
        raise Conflict(f"The session is {record.status} and takes no new responses.")


def _mirror(record: SessionRecord, session: Session, *, step: int) -> SessionRecord:
    """`record`, brought to where `session` stands."""
    offer = session.offer
    return record._replace(
        status="active" if offer else "completed",
        step=step,
        member=offer.member if offer else None,
        price=offer.price if offer else None,
        value=session.value,
        revenue=session.revenue,
        checkpoint=json.dumps(session.checkpoint(), separators=(",", ":")) if offer else None,
    )
