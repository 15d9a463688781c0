"""Stored events. Each is written in the transaction that causes it."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, Row, delete, select, update

from app.storage.database import Database
from app.storage.row_writes import Part, RowWrite, write_rows
from app.storage.schema import events, feed, new_id, sessions

_PLACED_AT_ONCE = 2000  # more than a page, so that a short page means that the reader has caught up
_encoder = msgspec.json.Encoder(decimal_format="number")
_ADD = RowWrite(events, ["id", "type", "session_id", "data", "created_at", "post_at"])
SHOWN = select(events.c.id, events.c.type, events.c.created_at, events.c.data, sessions.c.metadata).outerjoin(
    sessions
)
# Only the index has this order. By serial alone, PostgreSQL would walk past all events that have a position.
_UNPLACED = (
    select(events.c.serial).where(events.c.position.is_(None)).order_by(events.c.position, events.c.serial)
)


class Event(NamedTuple):
    type: str
    session_id: str | None
    data: dict[str, Any]
    time: datetime


class EventStore:
    def __init__(self, database: Database, *, posts: bool) -> None:
        """`posts` says whether new events are for a webhook too."""
        self._database, self._posts = database, posts

    def add(self, connection: Connection, happened: Sequence[Event]) -> None:
        write_rows(connection, self.rows(happened))

    def rows(self, happened: Sequence[Event]) -> Part:
        """For a caller that writes them together with its own."""
        return _ADD, [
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

    def after(self, position: int, limit: int) -> list[tuple[int, bytes]]:
        """The next events of the feed as JSON, each with its position."""
        self._place()
        query = SHOWN.add_columns(events.c.position).where(events.c.position > position)
        with self._database.read() as connection:
            return [
                (row.position, body_of(row))
                for row in connection.execute(query.order_by(events.c.position).limit(limit))
            ]

    def _place(self) -> None:
        """Give the committed events their positions. One that commits late gets a later one."""
        with self._database.read() as connection:
            if connection.scalar(_UNPLACED.limit(1)) is None:
                return
        with self._database.write() as connection:
            last = connection.execute(select(feed.c.last_position).with_for_update()).scalar_one()
            # Only erasing a session and posting lock an event. The second is brief, so it is waited for.
            if serials := list(connection.scalars(_UNPLACED.limit(_PLACED_AT_ONCE).with_for_update())):
                shift = last + 1 - serials[0]
                connection.execute(
                    update(events)
                    .where(events.c.serial.in_(serials))
                    .values(position=events.c.serial + shift)
                )
                connection.execute(update(feed).values(last_position=serials[-1] + shift))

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


def body_of(row: Row[Any]) -> bytes:
    data = row.data if row.metadata is None else f'{row.data[:-1]},"metadata":{row.metadata}}}'
    return _encoder.encode(
        {"id": row.id, "type": row.type, "timestamp": row.created_at, "data": msgspec.Raw(data)}
    )
