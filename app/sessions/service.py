"""What the routes can do with a session that exists."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from msgspec.structs import replace

from app.errors import Conflict, NotFound
from app.mechanisms.store import MechanismStore
from app.payloads.capacities import with_adjustments
from app.sessions import plans
from app.sessions.batches import Batches
from app.sessions.loading import CACHED_BYTES, CACHED_SESSIONS, Loaded, SessionCache, load_session
from app.sessions.locked import LockedSession, as_api_error
from app.sessions.records import SessionRecord
from app.sessions.request_queue import RequestQueue
from app.sessions.store import SessionStore
from app.storage.idempotency import Claim, claimed_resource
from mechanisms import MechanismError, Price, Stock, hosting
from mechanisms.hosting import OfferRecord, commands

_READ_SHARE = 4  # reads are rarer than steps, so their cache is this many times smaller


class Sales:
    def __init__(self, mechanisms: MechanismStore, store: SessionStore) -> None:
        self.store, self._mechanisms = store, mechanisms
        self.batches = Batches(mechanisms, store)
        self.queue = RequestQueue(self.batches, store.database.writers)
        # Apart from the steps' own, so that a read never takes a session away from them.
        self._read = SessionCache(CACHED_SESSIONS // _READ_SHARE, CACHED_BYTES // _READ_SHARE)

    async def send(self, session_id: str, command: commands.Command) -> tuple[Any, SessionRecord]:
        """The command's reply, and the session after it."""
        return await self.queue.do(session_id, lambda session: session.answer(command))

    @contextmanager
    def reading(self, session_id: str) -> Iterator[Loaded]:
        """The session as last committed. It takes no lock."""
        loaded = self._read.take(session_id)
        while not (loaded := load_session(self._mechanisms, self.store, session_id, loaded)):
            pass
        try:
            yield loaded
        finally:
            self._read.put(loaded)

    def stock(self, session_id: str) -> list[Stock]:
        with self.reading(session_id) as (_, progress):
            return progress.book.stock()

    async def order(self, session_id: str, command: commands.Order, claim: Claim | None) -> OfferRecord:
        def sell(session: LockedSession) -> OfferRecord:
            if claim and (first := claimed_resource(session.connection, claim)):
                return session.sale.offer(int(first.rpartition("/")[2]))
            sold: OfferRecord = session.apply(command)
            if claim:
                session.reserve(claim, f"{session_id}/{sold.step}")
            return sold

        return await self.queue.do(session_id, sell)

    def prices(self, session_id: str, elapsed: float | None, first: int, most: int) -> list[Price]:
        with self.reading(session_id) as (record, progress):
            now = record.created_at
            if record.closes_at:
                with self.store.database.read() as connection:
                    now = self.store.database.now(connection)
            try:
                return list(islice(hosting.prices(record, progress, now, elapsed, first), most))
            except MechanismError as error:
                raise as_api_error(error) from None

    def problem(self, session_id: str) -> tuple[bytes, str]:
        """As last revised, or else as its mechanism was posted, with any adjustments since; and its tag."""
        with self.store.database.snapshot() as connection:
            record = self.store.get(session_id, connection)
            revised = plans.stored(connection, session_id, "problem")
        try:
            posted = revised or self._mechanisms.document(record.mechanism_id, "problem")
        except NotFound:
            raise plans.no_plan() from None
        return with_adjustments(posted, record.adjustments), record.etag

    def allocation(
        self, session_id: str, *, after: int, limit: int
    ) -> tuple[SessionRecord, list[OfferRecord]]:
        """The session, and its accepted offers, each with the option that serves it at present."""
        record, options = self.store.get(session_id), {}
        if record.active or record.arrivals:  # otherwise the options are stored
            # A conflict says that its mechanism is gone, and the options with it.
            with suppress(Conflict), self.reading(session_id) as (record, progress):
                if progress.book.assigns_options:
                    sold = self.store.offers(session_id, after=0, limit=record.made, which="sold")
                    options = progress.book.options(sold)
        page = self.store.offers(session_id, after=after, limit=limit, which="sold")
        return record, [replace(sale, option=options.get(sale.step, sale.option)) for sale in page]
