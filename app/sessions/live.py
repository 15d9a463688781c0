"""The library's Session objects, and a bounded cache of them so that a step need not replay the sale."""

import json
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field

from cachetools import LRUCache

from app.sessions.records import OfferRecord, SessionRecord
from mechanisms import Offer, Session
from mechanisms.hosting import Position, enter, session_bytes

LIVE_SESSIONS, LIVE_BYTES = 1024, 512 * 2**20
_OFFER_BYTES = 400


@dataclass
class Live:
    """A session, the record that it matches, and the rows of its open offers."""

    record: SessionRecord
    session: Session
    open: OrderedDict[int, OfferRecord] = field(default_factory=OrderedDict)

    def catch_up(self, record: SessionRecord, changed: Sequence[OfferRecord]) -> "Live":
        """`changed` holds the offers that were made or ended on the way to `record`, by step."""
        answers = []
        for offer in changed:
            if offer.outcome is None and record.active:
                self.open[offer.step] = offer
            else:
                self.open.pop(offer.step, None)
                answers.append(offer.as_answer())
        state = json.loads(record.checkpoint)["state"] if record.checkpoint else None
        position = Position(record.made, record.round, record.status == "cancelled", state)
        enter(
            self.session, position, answers, [Offer(*each[:3]) for each in changed if each.step in self.open]
        )
        self.record = record
        return self


def _weight(live: Live) -> int:
    """Its memory, but never so little that the cache could hold too many, nor too much to hold at all."""
    size = session_bytes(live.session) + _OFFER_BYTES * (
        live.record.open_offers if live.record.arrivals else live.record.made
    )
    return min(max(size, LIVE_BYTES // LIVE_SESSIONS), LIVE_BYTES)


class LiveSessions:
    """A Session is not thread-safe, so whoever uses one takes it out. One that is not put back is rebuilt."""

    def __init__(self) -> None:
        self._cache: LRUCache[str, Live] = LRUCache(LIVE_BYTES, _weight)
        self._lock = threading.Lock()

    def take(self, session_id: str) -> Live | None:
        """The cached session, which another process may have overtaken."""
        with self._lock:
            return self._cache.pop(session_id, None)

    def put(self, live: Live) -> None:
        with self._lock:
            self._cache[live.record.id] = live
