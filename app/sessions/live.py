"""A bounded cache of the library's Session objects, so that a step need not replay the sale."""

import json
import threading
from typing import NamedTuple

from cachetools import LRUCache

from app.errors import NotFound
from app.mechanisms.store import MechanismStore
from app.sessions.store import SessionRecord, SessionStore
from mechanisms import Session
from mechanisms.hosting import session_bytes

LIVE_SESSIONS, LIVE_BYTES = 1024, 512 * 2**20
_ANSWER_BYTES = 300


class Live(NamedTuple):
    """A session, and the committed record that it matches."""

    record: SessionRecord
    session: Session


def _weight(live: Live) -> int:
    """Its memory, but never so little that the cache could hold too many, nor too much to hold at all."""
    size = session_bytes(live.session) + _ANSWER_BYTES * live.record.step
    return min(max(size, LIVE_BYTES // LIVE_SESSIONS), LIVE_BYTES)


class LiveSessions:
    """A Session is not thread-safe, so whoever uses one takes it out. One that is not put back is rebuilt."""

    def __init__(self, mechanisms: MechanismStore, store: SessionStore) -> None:
        self._mechanisms = mechanisms
        self._store = store
        self._cache: LRUCache[str, Live] = LRUCache(LIVE_BYTES, _weight)
        self._lock = threading.Lock()

    def take(self, session_id: str) -> Live | None:
        """The cached session, which another process may have overtaken."""
        with self._lock:
            return self._cache.pop(session_id, None)

    def put(self, live: Live) -> None:
        if live.record.active:
            with self._lock:
                self._cache[live.record.id] = live

    def take_at(self, record: SessionRecord) -> Live | None:
        """The session exactly where an active `record` stands, or None if its mechanism is gone."""
        cached = self.take(record.id)
        if cached and cached.record.step == record.step:
            return cached
        assert record.checkpoint is not None
        checkpoint = json.loads(record.checkpoint)
        if cached and cached.record.step < record.step:
            cached.session.catch_up(checkpoint, self._store.answers(record, first=cached.record.step))
            return Live(record, cached.session)
        try:
            mechanism = self._mechanisms.load(record.mechanism_id)
        except NotFound:  # deleted, which the database allows only once all its sessions have ended
            return None
        return Live(record, mechanism.resume(checkpoint, self._store.answers(record, first=1)))
