"""What the routes can do with sessions."""

import secrets
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from sqlalchemy import Connection
from starlette.concurrency import run_in_threadpool

from app.errors import Conflict, InvalidInput, NotFound
from app.mechanisms.store import MechanismStore
from app.sessions import plans
from app.sessions.batches import READS, Batches
from app.sessions.live import Live
from app.sessions.records import Change, OfferRecord, SessionRecord
from app.sessions.request_queue import RequestQueue
from app.sessions.sale import Sale
from app.sessions.store import SessionStore
from app.storage.idempotency import Claim
from app.storage.schema import new_id
from mechanisms import Outcome, Stock, hosting

FRESH_SEEDS = 2**53  # JavaScript clients read larger integers wrongly


class Terms(NamedTuple):
    """What a session is started with."""

    seed: int | None
    metadata: str
    offer_seconds: float | None
    closes_at: datetime | None


class Sales:
    def __init__(self, mechanisms: MechanismStore, store: SessionStore) -> None:
        self.store, self._mechanisms = store, mechanisms
        self._batches = Batches(mechanisms, store)
        self.queue = RequestQueue(self._batches, store.database.writers)

    def start(self, mechanism_id: str, terms: Terms, claim: Claim | None) -> SessionRecord:
        if claim and (first := self.store.claimed(claim)):
            return self.store.get(first)
        kind, mechanism = self._mechanisms.get(mechanism_id).kind, self._mechanisms.load(mechanism_id)
        seed = secrets.randbelow(FRESH_SEEDS) if terms.seed is None else terms.seed
        blank = SessionRecord(
            new_id("sess"),
            mechanism_id,
            kind,
            seed,
            terms.metadata,
            datetime.now(UTC),
            *terms[2:],
            mechanism.report.arrivals,
            mechanism.report.side == "buy",
        )
        live = Live(blank, mechanism.session(seed))

        def begin(connection: Connection) -> Change:
            now = self.store.database.now(connection) if blank.is_timed else blank.created_at
            if terms.closes_at and terms.closes_at <= now:
                raise InvalidInput.at([("/closes_at", f"is in the past: it is now {now:%Y-%m-%dT%H:%M:%SZ}")])
            sale = Sale(connection, blank._replace(created_at=now), now, lambda: live, live.open.__getitem__)
            sale.note_changes()
            change = sale.change()
            assert change is not None
            return change

        if (first := self.store.add(blank.id, claim, begin)) != blank.id:
            return self.store.get(first)
        record = live.record
        if record.active:
            self._batches.cache.put(live)
        return record

    async def respond(self, session_id: str, step: int, outcome: Outcome) -> tuple[bool, SessionRecord]:
        """Whether the answer was a repeat, and the session after it."""
        return await self.queue.do(session_id, lambda sale: (sale.respond(step, outcome), sale.record))

    async def quote(
        self, session_id: str, agent: str, buyer: str | None, elapsed: float | None
    ) -> OfferRecord | hosting.Refusal:
        return await self.queue.do(session_id, lambda sale: sale.quote(agent, buyer, elapsed))

    async def cancel(self, session_id: str) -> SessionRecord:
        def cancel(sale: Sale) -> SessionRecord:
            sale.cancel()
            return sale.record

        return await self.queue.do(session_id, cancel)

    async def stock(self, session_id: str) -> list[Stock]:
        return await self.queue.do(session_id, lambda sale: sale.live.session.stock(), fence=READS)

    def problem(self, session_id: str) -> bytes:
        """As last revised, or else as its mechanism was posted."""
        with self.store.database.read() as connection:
            record = self.store.get(session_id, connection)
            revised = plans.stored(connection, session_id, "problem")
        try:
            return revised or self._mechanisms.document(record.mechanism_id, "problem")
        except NotFound:
            raise plans.no_plan() from None

    async def allocation(
        self, session_id: str, *, after: int, limit: int
    ) -> tuple[SessionRecord, list[OfferRecord]]:
        """The session, and its accepted offers, each with the option that serves it at present."""
        record, options = await run_in_threadpool(self.store.get, session_id), {}
        if record.arrivals:
            with suppress(Conflict):  # its mechanism is gone, and the options with it
                options = await self._options_of_visitors(record)
        elif awards := await self.queue.do(session_id, Sale.awards, fence=READS):
            options = {award.member: award.option for award in awards}
        sold = await run_in_threadpool(self.store.offers, session_id, after=after, limit=limit, which="sold")
        keys = (str(sale.step) if record.arrivals else sale.member for sale in sold)
        return record, [
            sale._replace(option=options.get(key, sale.option)) for sale, key in zip(sold, keys, strict=True)
        ]

    async def _options_of_visitors(self, record: SessionRecord) -> dict[str, str | None]:
        """By step."""
        if not await self.queue.do(
            record.id, lambda sale: hosting.assigns_options(sale.live.session), fence=READS
        ):
            return {}
        sold = await run_in_threadpool(self.store.offers, record.id, after=0, limit=record.made, which="sold")
        awards = await self.queue.do(record.id, lambda sale: sale.awards(sold), fence=READS)
        return {str(sale.step): award.option for sale, award in zip(sold, awards or (), strict=True)}
