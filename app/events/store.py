"""Stored events. Each is written in the transaction that causes it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, Row, bindparam, delete, insert, select, update

from app.storage.database import Database
from app.storage.schema import events, feed, new_id, sessions

_PLACED_AT_ONCE = 2000  # more than a page, so that a short page means that the reader has caught up
_encoder = msgspec.json.Encoder(decimal_format="number")
_ADD = insert(events)
_SHOWN = select(
    events.c.id, events.c.type, events.c.created_at, events.c.data, sessions.c.metadata
).outerjoin(sessions)
_RETRY = update(events).where(events.c.serial == bindparam("event"))


class Event(NamedTuple):
    type: str
    session_id: str | None
    data: dict[str, Any]
    time: datetime


class Delivery(NamedTuple):
    """An event on its way to the webhook."""

    serial: int
    id: str
    body: bytes
    attempts: int


class EventStore:
    def __init__(self, database: Database, *, posts: bool) -> None:
        """`posts` says whether new events are for a webhook too."""
        self._database, self._posts = database, posts

    def add(self, connection: Connection, happened: Sequence[Event]) -> None:
        rows = [
            {
                "id": new_id("evt"),
                "type": each.type,
                "session_id": each.session_id,
                "data": _encoder.encode(each.data).decode(),
                "created_at": each.time,
                "post_at": each.time if self._posts else None,
            }
            for each in happened
        ]
        if rows:
            connection.execute(_ADD, rows)

    def after(self, position: int, limit: int) -> list[tuple[int, bytes]]:
        """The next events of the feed as JSON, each with its position."""
        self._place()
        query = _SHOWN.add_columns(events.c.position).where(events.c.position > position)
        with self._database.read() as connection:
            return [
                (row.position, _body(row))
                for row in connection.execute(query.order_by(events.c.position).limit(limit))
            ]

    def _place(self) -> None:
        """Give the committed events their positions. One that commits late gets a later one."""
        unplaced = select(events.c.serial).where(events.c.position.is_(None)).order_by(events.c.serial)
        with self._database.read() as connection:
            if connection.scalar(unplaced.limit(1)) is None:
                return
        with self._database.write(lock=True) as connection:
            last = connection.execute(select(feed.c.last_position).with_for_update()).scalar_one()
            # Only erasing a session and posting lock an event. The second is brief, so it is waited for.
            if serials := list(connection.scalars(unplaced.limit(_PLACED_AT_ONCE).with_for_update())):
                shift = last + 1 - serials[0]
                connection.execute(
                    update(events)
                    .where(events.c.serial.in_(serials))
                    .values(position=events.c.serial + shift)
                )
                connection.execute(update(feed).values(last_position=serials[-1] + shift))

    def take_due(self, limit: int, lease: timedelta) -> list[Delivery]:
        """Events to post. If `settle` does not follow within the lease, they are due again."""
        with self._database.read() as connection:
            due = select(events.c.serial).where(events.c.post_at <= (now := self._database.now(connection)))
            if connection.scalar(due.limit(1)) is None:
                return []
        with self._database.write(lock=True) as connection:
            serials = list(
                connection.scalars(
                    due.order_by(events.c.post_at).limit(limit).with_for_update(skip_locked=True)
                )
            )
            ours = events.c.serial.in_(serials)
            connection.execute(
                update(events).where(ours).values(post_at=now + lease, attempts=events.c.attempts + 1)
            )
            rows = connection.execute(
                _SHOWN.add_columns(events.c.serial, events.c.attempts).where(ours).order_by(events.c.serial)
            )
            return [Delivery(row.serial, row.id, _body(row), row.attempts) for row in rows]

    def settle(self, waits: Sequence[tuple[int, timedelta | None]]) -> None:
        """By serial: how long until the next attempt, or None for an event that has arrived."""
        with self._database.write() as connection:
            now = self._database.now(connection)
            # In rising order, as the feed locks them.
            rows = [
                {"event": serial, "post_at": None if wait is None else now + wait}
                for serial, wait in sorted(waits)
            ]
            connection.execute(_RETRY, rows)

    def erase_older(self, age: timedelta, limit: int) -> int:
        """Erase up to so many of the oldest events, if they are that old. Returns how many."""
        with self._database.read() as connection:
            oldest = connection.execute(
                select(events.c.serial, events.c.created_at).order_by(events.c.serial).limit(limit)
            )
            cutoff = self._database.now(connection) - age
            serials = [serial for serial, time in oldest.all() if time < cutoff]
        if serials:
            with self._database.write() as connection:
                connection.execute(delete(events).where(events.c.serial.in_(serials)))
        return len(serials)


def _body(row: Row[Any]) -> bytes:
    data = row.data if row.metadata is None else f'{row.data[:-1]},"metadata":{row.metadata}}}'
    return _encoder.encode(
        {"id": row.id, "type": row.type, "timestamp": row.created_at, "data": msgspec.Raw(data)}
    )
