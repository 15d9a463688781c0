"""A session's change, as the events that tell of it."""

from collections.abc import Iterator

from app.events.store import Event
from app.sessions.records import Change, SessionRecord
from app.sessions.schemas import made_offer_body, session_body
from mechanisms.hosting import OfferRecord


def events_of(change: Change) -> Iterator[Event]:
    session = change.record
    for type_, subject in change.events:
        if isinstance(subject, OfferRecord):
            data = {**made_offer_body(session.kind, subject), "session_id": session.id}
        else:
            assert isinstance(subject, SessionRecord)
            data = session_body(subject)
            del data["metadata"]  # the feed adds it, so that it is stored once
        yield Event(type_, session.id, data, change.now)
