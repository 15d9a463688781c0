"""Loading a sale's progress from its rows, and a bounded cache so that a step need not replay the sale."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

from cachetools import LRUCache

from app.errors import NotFound
from app.mechanisms.store import MechanismStore
from app.sessions.plans import no_plan, read_plan, stored
from app.sessions.records import SessionRecord
from app.sessions.store import SessionStore
from mechanisms.hosting import OfferRecord, Progress, plan_of

CACHED_SESSIONS, CACHED_BYTES = 1024, 512 * 2**20  # for each process; past them a step loads its sale again
REPLAYED_AT_ONCE = 200  # offers or versions: a few milliseconds, for which other sessions can wait


class Loaded(NamedTuple):
    record: SessionRecord
    progress: Progress
    """As of that record."""

    def caught_up(self, record: SessionRecord, changed: Sequence[OfferRecord]) -> "Loaded":
        """`changed` holds the offers that were made or ended on the way to `record`, by step."""
        return Loaded(record, self.progress.enter(record, record.saved()[0], changed))


class SessionCache:
    """Progress is not thread-safe, so whoever uses one takes it out. One that is not put back is rebuilt."""

    def __init__(self, sessions: int, size: int) -> None:
        def weight(loaded: Loaded) -> int:
            """Never so little that the cache could hold too many, nor too much to hold at all."""
            return min(max(loaded.progress.memory, size // sessions), size)

        self._cache: LRUCache[str, Loaded] = LRUCache(size, weight)
        self._lock = threading.Lock()

    def take(self, session_id: str) -> Loaded | None:
        """The cached session, which another process may have overtaken."""
        with self._lock:
            return self._cache.pop(session_id, None)

    def put(self, loaded: Loaded) -> None:
        if loaded.record.active:
            with self._lock:
                self._cache[loaded.record.id] = loaded


def load_session(
    mechanisms: MechanismStore, store: SessionStore, session_id: str, cached: Loaded | None
) -> Loaded | None:
    """Without a lock. None if it has ended meanwhile, and its mechanism is gone."""
    with store.database.snapshot() as connection:
        record = store.get(session_id, connection)
        cached = cached if cached and cached.record.planned_at == record.planned_at else None
        if cached and cached.record.version == record.version:
            return Loaded(record, cached.progress)
        tallies = record.saved()[1]
        own_plan = stored(connection, session_id, "plan") if record.planned_at and not cached else None
        if tallies:  # however long its history
            rows = store.open_quotes(connection, session_id)
        else:
            rows = store.offers_since(connection, session_id, cached.record.version if cached else -1)
    if cached and not tallies:
        return cached.caught_up(record, rows)
    if cached or own_plan:
        plan = cached.progress.plan if cached else read_plan(own_plan or b"")
    else:
        try:
            mechanisms.get(record.mechanism_id)  # the cache can outlive it
            plan = plan_of(mechanisms.load(record.mechanism_id), record.arm)
        except NotFound:
            if record.active:
                return None
            raise no_plan() from None
    return Loaded(record, Progress(plan, record, tallies)).caught_up(record, rows)
