"""Erases what is past its time: idempotency keys, events, and if the operator asks, ended sessions."""

from datetime import timedelta

from app.events.store import EventStore
from app.sessions.store import SessionStore
from app.settings import Settings
from app.storage import idempotency, pins

RETENTION_SECONDS = 60
_ROWS, _SESSIONS = 1000, 20  # in one transaction, which holds up sales on SQLite


def erase_old(settings: Settings, sessions: SessionStore, events: EventStore) -> bool:
    """One batch of each. Returns whether there may be more."""
    with sessions.database.write() as connection:
        more = idempotency.sweep(connection, _ROWS) == _ROWS
        pins.erase_unused(connection)  # racing deletions can each leave them to the other
    more |= events.erase_older(timedelta(days=settings.event_days), _ROWS) == _ROWS
    if settings.session_days:
        more |= sessions.erase_older(timedelta(days=settings.session_days), _SESSIONS) == _SESSIONS
    return more
