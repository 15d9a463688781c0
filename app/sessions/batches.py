"""One transaction for many requests: lock their sessions, apply each in turn, and write what changed."""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial
from typing import Any

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from app.errors import ApiError
from app.mechanisms.store import MechanismStore
from app.sessions.loading import (
    CACHED_BYTES,
    CACHED_SESSIONS,
    REPLAYED_AT_ONCE,
    Loaded,
    SessionCache,
    load_session,
)
from app.sessions.locked import LockedSession
from app.sessions.records import SessionRecord
from app.sessions.store import SessionStore, no_such_session
from app.storage.database import Busy
from mechanisms.hosting import OfferRecord, Progress, plan_of


class Fenced(Busy):
    """The session is being planned again, under a lease that is still renewed."""


class NotLoaded(Exception):
    """Loading the session would hold up the batch, so it is to be loaded beforehand."""


@dataclass
class Job:
    session_id: str
    work: Callable[[LockedSession], Any]
    fence: str | None = None
    """The fence that it may pass."""
    arrived: float = field(default_factory=time.monotonic)
    warmed: Loaded | None = None
    result: Any = None
    error: Exception | None = None


class Batches:
    def __init__(self, mechanisms: MechanismStore, store: SessionStore) -> None:
        self._mechanisms, self._store = mechanisms, store
        self.cache = SessionCache(CACHED_SESSIONS, CACHED_BYTES)

    def run(self, jobs: Sequence[Job]) -> None:
        """Leave a result or an error in each job. If this raises, they may or may not have been stored."""
        by_session = defaultdict(list)
        for job in jobs:
            job.error = None
            by_session[job.session_id].append(job)
        with self._store.database.write() as connection:
            locked, started = self._store.lock(connection, by_session), time.monotonic()
            cached = {record.id: self._take(record, by_session[record.id]) for record, _ in locked}
            small = [each.id for each, _ in locked if not cached[each.id] and _is_quick_to_load(each)]
            rows = self._store.all_offers(connection, small) if small else {}
            sessions = []
            for record, now in locked:
                load = partial(self._load, connection, record, cached[record.id], rows.get(record.id))
                session = LockedSession(connection, record, now, load)
                if _apply(session, by_session.pop(record.id), started):
                    sessions.append(session)
            changes = [change for each in sessions if (change := each.change())]
            if (
                changes
                and all(each.is_slight for each in changes)
                and not any(each.has_written for each in sessions)
            ):
                self._store.database.spare_the_disk(connection)
            self._store.write(connection, changes)
            existing = self._store.existing(connection, by_session) if by_session else set()
        for session_id, missed in by_session.items():
            for job in missed:
                job.error = Busy() if session_id in existing else no_such_session(session_id)
        for session in sessions:
            if session.sale.loaded:
                self.cache.put(Loaded(session.record, session.sale.loaded))
            elif untouched := cached[session.record.id]:
                self.cache.put(untouched)

    def warm(self, session_id: str) -> Loaded | None:
        return load_session(self._mechanisms, self._store, session_id, self.cache.take(session_id))

    def _take(self, record: SessionRecord, jobs: Sequence[Job]) -> Loaded | None:
        found = [self.cache.take(record.id), *(job.warmed for job in jobs)]
        for job in jobs:
            job.warmed = None
        current = (each for each in found if each and each.record.planned_at == record.planned_at)
        return max(current, key=lambda each: each.record.version, default=None)

    def _load(
        self,
        connection: Connection,
        record: SessionRecord,
        cached: Loaded | None,
        rows: list[OfferRecord] | None,
    ) -> Progress:
        if cached is None:
            if rows is None or not (mechanism := self._mechanisms.load.peek(record.mechanism_id)):
                raise NotLoaded
            return (
                Loaded(record, Progress(plan_of(mechanism, record.arm), record))
                .caught_up(record, rows)
                .progress
            )
        if cached.record.version == record.version:
            return cached.progress
        if cached.record.adjustments != record.adjustments:  # under the same plan, so it has tallies
            progress = Progress(cached.progress.plan, record, record.saved()[1])
            return (
                Loaded(record, progress)
                .caught_up(record, self._store.open_quotes(connection, record.id))
                .progress
            )
        if record.version - cached.record.version > REPLAYED_AT_ONCE:
            raise NotLoaded
        changed = self._store.offers_since(connection, record.id, cached.record.version)
        return cached.caught_up(record, changed).progress


def _is_quick_to_load(record: SessionRecord) -> bool:
    return record.active and not record.planned_at and record.made <= REPLAYED_AT_ONCE


def _apply(session: LockedSession, jobs: Sequence[Job], started: float) -> bool:
    """False if the session failed part way, and is to be forgotten."""
    record, now = session.record, session.now
    for job in jobs:
        try:
            if record.fenced_until and record.fenced_until > now and job.fence != record.fence:
                raise Fenced
            session.received = now - timedelta(seconds=max(0.0, started - job.arrived))
            job.result = job.work(session)
        except (ApiError, NotLoaded, Fenced) as error:
            job.error = error
        except DBAPIError:
            raise
        except Exception as error:
            if session.has_written or any(each.fence for each in jobs):
                raise  # a key or a plan may have been written, which must not stay without its record
            for each in jobs:
                each.error = error
            return False
    return True
