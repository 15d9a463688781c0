"""The events that have yet to reach the webhook, and what its receiver has asked for."""

from collections.abc import Mapping
from datetime import timedelta
from typing import NamedTuple

from sqlalchemy import bindparam, or_, select, update

from app.events.store import SHOWN, body_of
from app.storage.database import Database
from app.storage.schema import events, webhook

# One that has arrived stays so, whatever a process whose lease had lapsed says later.
_SCHEDULE = update(events).where(events.c.serial == bindparam("event"), events.c.post_at.is_not(None))


class Delivery(NamedTuple):
    serial: int
    id: str
    body: bytes
    attempts: int


class DeliveryStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def take_due(self, limit: int, lease: timedelta) -> list[Delivery]:
        """Events to post. They are due again after the lease, unless `schedule` says otherwise."""
        with self._database.read() as connection:
            now = self._database.now(connection)
            is_halted = select(webhook).where(or_(webhook.c.is_gone, webhook.c.paused_until > now)).exists()
            due = (
                select(events.c.serial).where(events.c.post_at <= now, ~is_halted).order_by(events.c.post_at)
            )
            if connection.scalar(due.limit(1)) is None:
                return []
        with self._database.write() as connection:
            serials = list(connection.scalars(due.limit(limit).with_for_update(skip_locked=True)))
            ours = events.c.serial.in_(serials)
            connection.execute(
                update(events).where(ours).values(post_at=now + lease, attempts=events.c.attempts + 1)
            )
            rows = connection.execute(
                SHOWN.add_columns(events.c.serial, events.c.attempts).where(ours).order_by(events.c.serial)
            )
            return [Delivery(row.serial, row.id, body_of(row), row.attempts) for row in rows]

    def schedule(self, waits: Mapping[int, timedelta | None]) -> None:
        """By serial: how long until the next attempt, or None for an event that has arrived."""
        with self._database.write() as connection:
            now = self._database.now(connection)
            # In rising order, as the feed locks them.
            rows = [
                {"event": serial, "post_at": None if wait is None else now + wait}
                for serial, wait in sorted(waits.items())
            ]
            connection.execute(_SCHEDULE, rows)

    def pause(self, length: timedelta) -> None:
        with self._database.write() as connection:
            end, paused = self._database.now(connection) + length, webhook.c.paused_until
            connection.execute(
                update(webhook).where(or_(paused.is_(None), paused < end)).values(paused_until=end)
            )

    def stop(self) -> None:
        with self._database.write() as connection:
            connection.execute(update(webhook).values(is_gone=True))

    def resume(self) -> None:
        with self._database.write() as connection:
            connection.execute(update(webhook).values(is_gone=False, paused_until=None))
