"""Expires offers and closes sessions when nobody is calling. Every API process tries; one gets the row."""

import asyncio
import logging
import random

from app.runtime.garbage import without_full_collections
from app.sessions.locked import LockedSession
from app.sessions.request_queue import LARGEST_BATCH, RequestQueue
from app.sessions.store import SessionStore
from app.storage.database import Busy
from mechanisms.hosting import commands

SWEEP_SECONDS = 0.2  # how late an expiry can be noticed
_AT_ONCE = 8 * LARGEST_BATCH  # sessions a sweep: few queries, and a list that is still fresh at its end
log = logging.getLogger(__name__)


async def expire_due(store: SessionStore, queue: RequestQueue) -> bool:
    """One sweep. Returns whether more may be due."""
    due = [session_id for session_id, _ in await asyncio.to_thread(store.due, _AT_ONCE)]
    failed, together = 0, store.database.writers * LARGEST_BATCH
    firsts = list(range(0, len(due), together))
    random.shuffle(firsts)  # so that replicas share the work; neighbours stay together, as they do on disk
    for first in firsts:  # requests get in between the batches
        with without_full_collections():
            errors = await queue.try_each(due[first : first + together], _expire)
        failed += len(errors)
        for session_id, error in [pair for pair in errors.items() if not isinstance(pair[1], Busy)][:1]:
            log.warning("Cannot expire the offers of %s; trying on: %r", session_id, error)
    return len(due) == _AT_ONCE > failed


def _expire(session: LockedSession) -> None:
    session.received = session.now
    session.apply(commands.Tick())
