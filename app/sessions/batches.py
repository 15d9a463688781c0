"""One transaction for many requests: lock their sessions, apply each in turn, and write what changed."""

import json
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from app.errors import ApiError, NotFound
from app.mechanisms.store import MechanismStore
from app.sessions.live import Live, LiveSessions
from app.sessions.plans import no_plan, read_plan, stored
from app.sessions.records import OfferRecord, SessionRecord
from app.sessions.sale import Sale
from app.sessions.store import SessionStore, no_such_session
from mechanisms import hosting

_REPLAYED_IN_BATCH = 200  # offers or versions: a few milliseconds, for which the other sessions wait
READS = "reads"


class Busy(Exception):
    """Another transaction has the session."""


class Fenced(Busy):
    """The session is being planned again, under a lease that is still renewed."""


class Cold(Exception):
    """Loading the session would hold up the batch, so it is to be loaded beforehand."""


@dataclass
class Job:
    session_id: str
    work: Callable[[Sale], Any]
    fence: str | None = None
    """The fence that it may pass. With `READS` it only reads, and passes any."""
    arrived: float = field(default_factory=time.monotonic)
    warmed: Live | None = None
    result: Any = None
    error: Exception | None = None


class Batches:
    def __init__(self, mechanisms: MechanismStore, store: SessionStore) -> None:
        self._mechanisms, self._store = mechanisms, store
        self.cache = LiveSessions()

    def run(self, jobs: Sequence[Job]) -> None:
        """Leave a result or an error in each job. If this raises, they may or may not have been stored."""
        by_session = defaultdict(list)
        for job in jobs:
            job.error = None
            by_session[job.session_id].append(job)
        with self._store.database.write(lock=True) as connection:
            locked, started = self._store.lock(connection, by_session), time.monotonic()
            lives = {record.id: self._take(record, by_session[record.id]) for record, _ in locked}
            small = [
                each.id
                for each, _ in locked
                if not lives[each.id]
                and each.active
                and not each.planned_at
                and each.made <= _REPLAYED_IN_BATCH
            ]
            rows = self._store.all_offers(connection, small) if small else {}
            sales = []
            for record, now in locked:
                load = partial(self._load, connection, record, lives[record.id], rows.get(record.id))
                sale = Sale(connection, record, now, load, partial(self._store.offer, connection, record.id))
                if _apply(sale, by_session.pop(record.id), now, started):
                    sales.append(sale)
            self._store.write(connection, [change for sale in sales if (change := sale.change())])
            existing = self._store.existing(connection, by_session) if by_session else set()
        for session_id, missed in by_session.items():
            for job in missed:
                job.error = Busy() if session_id in existing else no_such_session(session_id)
        for sale in sales:
            if sale.record.active and (live := sale.loaded or lives[sale.record.id]):
                self.cache.put(live)

    def warm(self, session_id: str) -> Live | None:
        """Load a session without a lock. None if it has ended meanwhile, and its mechanism is gone."""
        live = self.cache.take(session_id)
        with self._store.database.snapshot() as connection:
            record = self._store.get(session_id, connection)
            live = live if live and live.record.planned_at == record.planned_at else None
            # A sale to visitors resumes from its tallies and its open offers, however long its history.
            tallies = (
                json.loads(record.checkpoint)["tallies"] if record.arrivals and record.checkpoint else None
            )
            live = None if tallies else live
            own_plan = stored(connection, session_id, "plan") if record.planned_at and not live else None
            if tallies:
                rows = self._store.open_quotes(connection, session_id)
            else:
                rows = self._store.offers_since(connection, session_id, live.record.version if live else -1)
        if live is None:
            try:
                if not own_plan:
                    self._mechanisms.get(record.mechanism_id)  # the cache can outlive it
                plan = (
                    read_plan(own_plan)
                    if own_plan
                    else hosting.plan_of(self._mechanisms.load(record.mechanism_id))
                )
            except NotFound:
                if record.active:
                    return None
                raise no_plan() from None
            live = Live(record, hosting.blank_session(plan, record.seed))
        if tallies:
            hosting.load_tallies(live.session, tallies)
        return live.catch_up(record, rows)

    def _take(self, record: SessionRecord, jobs: Sequence[Job]) -> Live | None:
        lives = [self.cache.take(record.id), *(job.warmed for job in jobs)]
        for job in jobs:
            job.warmed = None
        current = (live for live in lives if live and live.record.planned_at == record.planned_at)
        return max(current, key=lambda live: live.record.version, default=None)

    def _load(
        self, connection: Connection, record: SessionRecord, live: Live | None, rows: list[OfferRecord] | None
    ) -> Live:
        if live is None:
            if (
                rows is None
                or record.planned_at
                or not (mechanism := self._mechanisms.load.peek(record.mechanism_id))
            ):
                raise Cold
            return Live(record, hosting.blank_session(hosting.plan_of(mechanism), record.seed)).catch_up(
                record, rows
            )
        if live.record.version == record.version:
            live.record = record
            return live
        if record.version - live.record.version > _REPLAYED_IN_BATCH:
            raise Cold
        return live.catch_up(record, self._store.offers_since(connection, record.id, live.record.version))


def _apply(sale: Sale, jobs: Sequence[Job], now: datetime, started: float) -> bool:
    """False if the sale failed part way, and is to be forgotten."""
    for job in jobs:
        try:
            record = sale.record
            if record.fenced_until and record.fenced_until > now and job.fence not in (record.fence, READS):
                raise Fenced
            if job.fence is None:  # an answer that came in time is in time, however long it has waited here
                sale.keep_time(now - timedelta(seconds=max(0.0, started - job.arrived)))
            job.result = job.work(sale)
        except (ApiError, Cold, Fenced) as error:
            job.error = error
        except DBAPIError:
            raise
        except Exception as error:
            if any(each.fence not in (None, READS) for each in jobs):
                raise  # a new plan may have been written, which must not stay without its record
            for each in jobs:
                each.error = error
            return False
    return True
